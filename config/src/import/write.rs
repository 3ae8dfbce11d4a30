//! Writes a draft as YAML that people will go on to edit.

use std::path::Path;

use weir_schedulers::{Kind, Terms};

use super::draft::{DraftLink, Node};
use crate::describe::{self, Pairs};
use crate::text::printable;
use crate::units::{show_buffer, show_dscp, show_rate};
use crate::{Diagnostic, Match};

const HOW_TO_RUN: &str = "\
# `weir check` and `weir sim` work on it as it is. For `weir run`, list the ports, as in
#   ports: { lan: { interface: eth1 }, wan: { interface: eth2 } }
# and give each link its `from` and `to`.
";

pub(super) fn config(sources: &[&Path], notes: &[Diagnostic], links: &[DraftLink]) -> String {
    let sources = Vec::from_iter(sources.iter().map(|path| file_name(path))).join(" and ");
    let mut out = comment(&format!("Imported from {sources}.")) + HOW_TO_RUN;
    if !notes.is_empty() {
        out += "#\n# Where weir differs from the source:\n";
    }
    for note in notes {
        let file = note.file.as_deref().map(file_name).unwrap_or_default();
        let line = note
            .line
            .map(|line| format!(" line {line}"))
            .unwrap_or_default();
        out += &comment(&format!("  {file}{line}: {}; {}", note.problem, note.cure));
    }
    out += "\nversion: 1\n\nlinks:\n";
    for draft in links {
        link(&mut out, draft);
    }
    out
}

fn file_name(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .into()
}

/// YAML has no place for these outside an escape.
fn is_forbidden(c: char) -> bool {
    matches!(c, '\u{fffe}' | '\u{ffff}')
}

fn comment(text: &str) -> String {
    format!("# {}\n", printable(text).replace(is_forbidden, "\u{fffd}"))
}

/// `text` as a YAML string, in quotes unless it is a plain word that no reader takes for more.
fn name(text: &str) -> String {
    const NOT_TEXT: [&str; 11] = [
        "true", "false", "yes", "no", "on", "off", "y", "n", "null", "nan", "inf",
    ];
    let is_plain = text.starts_with(|c: char| c.is_ascii_alphabetic())
        && text
            .chars()
            .all(|c| c.is_ascii_alphanumeric() || "_-.".contains(c))
        && !NOT_TEXT.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_plain {
        return text.into();
    }
    let escaped = text.chars().map(|c| match c {
        '"' | '\\' => format!("\\{c}"),
        _ if is_forbidden(c) || printable(&c.to_string()) != c.to_string() => {
            format!("\\u{:04x}", u32::from(c))
        }
        _ => c.into(),
    });
    format!("\"{}\"", String::from_iter(escaped))
}

fn present(entries: Pairs) -> Vec<String> {
    let entry = |(key, value): (_, Option<_>)| Some(format!("{key}: {}", value?));
    entries.into_iter().filter_map(entry).collect()
}

fn link(out: &mut String, link: &DraftLink) {
    *out += &format!("  {}:\n", name(&link.name));
    let mut entries = vec![
        ("rate", Some(show_rate(link.rate))),
        ("framing", Some(describe::framing(link.framing))),
    ];
    entries.extend(queueing(&link.root));
    for entry in present(entries) {
        *out += &format!("    {entry}\n");
    }
    classes(out, &link.root, "    ");
    if !link.rules.is_empty() {
        *out += "    rules:\n";
    }
    for rule in &link.rules {
        let class = name(&rule.class);
        if let [one] = rule.matches.as_slice() {
            *out += &format!("      - {{ class: {class}, match: {} }}\n", matching(one));
            continue;
        }
        *out += &format!("      - class: {class}\n        match:\n");
        for one in &rule.matches {
            *out += &format!("          - {}\n", matching(one));
        }
    }
}

fn classes(out: &mut String, parent: &Node, indent: &str) {
    if !parent.classes.is_empty() {
        *out += &format!("{indent}classes:\n");
    }
    for class in &parent.classes {
        let mut entries = vec![
            ("name", Some(name(&class.name))),
            ("default", class.default.then(|| "true".into())),
        ];
        entries.extend(terms(class.service.terms));
        entries.push(("set_dscp", class.set_dscp.map(show_dscp)));
        entries.extend(queueing(class));
        if class.classes.is_empty() {
            *out += &format!("{indent}  - {}\n", describe::map(entries));
        } else {
            let inner = format!("{indent}    ");
            *out += &format!(
                "{indent}  - {}\n",
                present(entries).join(&format!("\n{inner}"))
            );
            classes(out, class, &inner);
        }
    }
}

/// The terms, with relative numbers rounded to what people would write.
fn terms(mut terms: Terms) -> Pairs {
    for number in [
        &mut terms.weight,
        &mut terms.delay_ratio,
        &mut terms.loss_ratio,
    ] {
        *number = number.map(|exact| ((exact * 1e6).round() / 1e6).clamp(1e-6, 1e9));
    }
    describe::terms(&terms)
}

fn queueing(node: &Node) -> Pairs {
    let kind = Some(node.service.kind).filter(|&kind| kind != Kind::Fifo);
    vec![
        ("scheduler", kind.map(describe::scheduler)),
        ("buffer", node.service.buffer.map(show_buffer)),
    ]
}

/// One match, by `dscp` where that says the same as `tos`.
fn matching(rule: &Match) -> String {
    let mut rule = rule.clone();
    if rule.tos.iter().all(|tos| tos.mask == 0xfc) {
        rule.dscp = rule.tos.drain(..).map(|tos| tos.value >> 2).collect();
    }
    describe::matches(&[rule]).unwrap_or_default()
}
