//! Expands shell words: quotes, variables and arithmetic. No command is ever run.

use std::collections::HashMap;

/// A longer word is no argument of tc, and doubling one on each line must not fill the memory.
const LONGEST_VALUE: usize = 4096;
/// Of brackets in arithmetic, and of expansions inside each other.
const DEEPEST: u32 = 16;

/// Stands in an expanded word before what only running the script could tell.
const UNKNOWN: char = '\0';

/// The part of an expanded word that only running the script could tell, if there is one.
pub(super) fn unknown_in(word: &str) -> Option<&str> {
    word.split(UNKNOWN).nth(1)
}

/// An expanded word as the script has it, with what is unknown left in place.
pub(super) fn as_written(word: &str) -> String {
    word.replace(UNKNOWN, "")
}

pub(super) fn is_name(text: &str) -> bool {
    text.starts_with(|c: char| !c.is_ascii_digit()) && text.chars().all(is_name_char)
}

fn is_name_char(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

#[derive(Default)]
pub(super) struct Variables(HashMap<String, String>);

impl Variables {
    pub fn set(&mut self, name: &str, value: String) {
        self.0.insert(name.into(), value);
    }

    /// The words that `raw` stands for.
    pub fn words(&self, raw: &str) -> Vec<String> {
        let expanded = self.value(raw);
        if raw.contains(['"', '\'', '\\']) || unknown_in(&expanded).is_some() {
            return vec![expanded];
        }
        let range = || {
            let (first, last) = expanded
                .strip_prefix('{')?
                .strip_suffix('}')?
                .split_once("..")?;
            sequence(first, last)
        };
        let all = range().unwrap_or(expanded);
        all.split_whitespace().map(String::from).collect()
    }

    /// `raw` as one word.
    pub fn value(&self, raw: &str) -> String {
        self.expand(raw, DEEPEST)
    }

    fn expand(&self, raw: &str, depth: u32) -> String {
        let (mut out, mut rest, mut in_quotes) = (String::new(), raw, false);
        while let Some(c) = rest.chars().next() {
            let start = rest;
            rest = &rest[c.len_utf8()..];
            match c {
                '"' => in_quotes = !in_quotes,
                '\'' if !in_quotes => out += take_until(&mut rest, '\'', '\''),
                '\\' => {
                    let mut chars = rest.chars();
                    out.extend(chars.next());
                    rest = chars.as_str();
                }
                '$' | '`' => match self.substitute(c, &mut rest, depth) {
                    Some(value) => out += &value,
                    None => {
                        out += &format!("{UNKNOWN}{}{UNKNOWN}", &start[..start.len() - rest.len()])
                    }
                },
                _ => out.push(c),
            }
            if out.len() > LONGEST_VALUE {
                return format!("{UNKNOWN}a very long value{UNKNOWN}");
            }
        }
        out
    }

    /// Takes what follows a `$` or a backquote off `rest`, and gives its value if that is known.
    fn substitute(&self, mark: char, rest: &mut &str, depth: u32) -> Option<String> {
        let open = if mark == '`' {
            mark
        } else {
            rest.chars().next()?
        };
        let Some(close) = "()[]{}``"
            .split(open)
            .nth(1)
            .filter(|_| "([{`".contains(open))
        else {
            let length = rest.find(|c| !is_name_char(c)).unwrap_or(rest.len());
            let name;
            (name, *rest) = rest.split_at(length.max(open.len_utf8()));
            return self.0.get(name).cloned();
        };
        *rest = &rest[usize::from(mark == '$')..];
        let inside = take_until(rest, open, close.chars().next().unwrap_or(open));
        let depth = depth.checked_sub(1)?;
        match open {
            '{' => self.braced(inside, depth),
            '[' => self.arithmetic(&self.expand(inside, depth)),
            '(' if inside.starts_with('(') => self.arithmetic(&self.expand(inside, depth)),
            _ => known_output(&self.expand(inside, depth)),
        }
    }

    /// `${NAME}`, or with a default as `${NAME:-VALUE}`.
    fn braced(&self, inside: &str, depth: u32) -> Option<String> {
        let (name, rest) =
            inside.split_at(inside.find(|c| !is_name_char(c)).unwrap_or(inside.len()));
        let value = self.0.get(name).cloned();
        if rest.is_empty() {
            return value;
        }
        let default = rest
            .strip_prefix(':')
            .unwrap_or(rest)
            .strip_prefix(['-', '='])?;
        Some(
            (value.filter(|value| !value.is_empty()))
                .unwrap_or_else(|| self.expand(default, depth)),
        )
    }

    fn arithmetic(&self, text: &str) -> Option<String> {
        let mut rest = text;
        let value = self.sum(&mut rest, DEEPEST)?;
        rest.trim().is_empty().then(|| value.to_string())
    }

    fn sum(&self, rest: &mut &str, depth: u32) -> Option<i64> {
        let mut value = self.product(rest, depth)?;
        loop {
            value = match take_operator(rest, "+-") {
                Some('+') => value.checked_add(self.product(rest, depth)?)?,
                Some(_) => value.checked_sub(self.product(rest, depth)?)?,
                None => return Some(value),
            };
        }
    }

    fn product(&self, rest: &mut &str, depth: u32) -> Option<i64> {
        let mut value = self.operand(rest, depth)?;
        loop {
            value = match take_operator(rest, "*/%") {
                Some('*') => value.checked_mul(self.operand(rest, depth)?)?,
                Some('/') => value.checked_div(self.operand(rest, depth)?)?,
                Some(_) => value.checked_rem(self.operand(rest, depth)?)?,
                None => return Some(value),
            };
        }
    }

    fn operand(&self, rest: &mut &str, depth: u32) -> Option<i64> {
        if take_operator(rest, "(").is_some() {
            let value = self.sum(rest, depth.checked_sub(1)?)?;
            return take_operator(rest, ")").map(|_| value);
        }
        let word;
        (word, *rest) = rest.split_at(rest.find(|c| !is_name_char(c)).unwrap_or(rest.len()));
        self.0.get(word).map_or(word, String::as_str).parse().ok()
    }
}

fn take_operator(rest: &mut &str, operators: &str) -> Option<char> {
    *rest = rest.trim_start();
    let operator = rest.chars().next().filter(|&c| operators.contains(c))?;
    *rest = &rest[1..];
    Some(operator)
}

/// Takes all before the `close` that matches an `open` already read, and that too.
fn take_until<'a>(rest: &mut &'a str, open: char, close: char) -> &'a str {
    let mut depth = 1;
    let end = rest.find(|c| {
        depth += if c == close { -1 } else { i32::from(c == open) };
        depth == 0
    });
    let inside = &rest[..end.unwrap_or(rest.len())];
    *rest = end.map_or("", |end| &rest[end + 1..]);
    inside
}

/// What a command prints, for the few where that is known without running it.
fn known_output(command: &str) -> Option<String> {
    match Vec::from_iter(command.split_whitespace())[..] {
        ["which", program] | ["command", "-v", program] => Some(program.into()),
        ["seq", last] => sequence("1", last),
        ["seq", first, last] => sequence(first, last),
        _ => None,
    }
}

fn sequence(first: &str, last: &str) -> Option<String> {
    let (first, last): (u16, u16) = (first.parse().ok()?, last.parse().ok()?);
    let numbers =
        (usize::from(last.checked_sub(first)?) < LONGEST_VALUE / 4).then_some(first..=last)?;
    Some(Vec::from_iter(numbers.map(|number| number.to_string())).join(" "))
}
