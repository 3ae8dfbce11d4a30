//! Builds a tree with line numbers from the YAML parser's events, within the limits.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use serde_saphyr::granit_parser::{Event, Parser, ScalarStyle, ScanError};

use crate::Problem;
use crate::limits::{CLASS_DEPTH, NAME_BYTES, YAML_DEPTH, YAML_VALUES};
use crate::text::quoted;

/// A value. An alias shares the content of its anchor, so nothing is ever written out.
#[derive(Clone, Debug)]
pub(super) struct Node {
    /// The line of its key, or else its own first.
    pub line: u32,
    pub content: Content,
}

#[derive(Clone, Debug)]
pub(super) enum Content {
    Empty,
    Text(Rc<str>),
    List(Rc<[Node]>),
    Map(Rc<[(Rc<str>, Node)]>),
}

/// A problem and its line.
pub(super) type Fault = (u32, Problem);

/// How large a value is with its aliases written out.
#[derive(Clone, Copy)]
struct Extent {
    values: usize,
    depth: usize,
}

/// A list or map whose end has not come.
struct Open {
    line: u32,
    anchor: usize,
    values_before: usize,
    /// The greatest depth among its items.
    depth: usize,
    /// A map's are keys and values in turn.
    items: Vec<Node>,
}

#[derive(Default)]
struct Builder {
    open: Vec<Open>,
    anchors: HashMap<usize, (Content, Extent)>,
    values: usize,
    root: Option<Node>,
    bad_keys: Vec<Fault>,
}

/// The document in `text`, and what is wrong with its keys.
pub(super) fn parse(text: &str) -> Result<(Node, Vec<Fault>), Fault> {
    let mut builder = Builder::default();
    for event in Parser::new_from_str(text) {
        let (event, span) = event.map_err(|error| syntax(&error, text))?;
        let line = span.start.line() as u32;
        (builder.take(event, line)).map_err(|problem| (line, problem))?;
    }
    let content = Content::Empty;
    let root = builder.root.unwrap_or(Node { line: 1, content });
    Ok((root, builder.bad_keys))
}

fn syntax(error: &ScanError, text: &str) -> Fault {
    let line = error.marker().line();
    let source = text.lines().nth(line.saturating_sub(1)).unwrap_or("");
    let indent = &source[..source.len() - source.trim_start().len()];
    // After a key, such a space makes its line a text that runs on into the next.
    let before = text.lines().nth(line.saturating_sub(2)).unwrap_or("");
    let cure = if indent.contains(|c| c != ' ') {
        "indent with plain spaces, not tabs"
    } else if source.contains('\u{a0}') {
        "replace the no-break spaces on this line with plain ones"
    } else if before.contains('\u{a0}') {
        "replace the no-break spaces on the line before with plain ones"
    } else {
        "check the indentation, brackets and quotes on this line and the one before"
    };
    let problem = format!("this is not valid YAML: {}", error.info());
    (line as u32, Problem::new(problem, cure))
}

impl Builder {
    fn take(&mut self, event: Event<'_>, line: u32) -> Result<(), Problem> {
        if event.tag().is_some_and(|tag| tag.is_custom()) {
            return Err(Problem::new(
                "a value that starts with `!` is a YAML tag, and weir knows none",
                "remove it, or put the value in quotes",
            ));
        }
        let anchor = event.anchor_id().unwrap_or(0);
        match event {
            Event::Scalar { value, style, .. } => {
                let empty =
                    matches!(style, ScalarStyle::Plain { .. }) && matches!(&*value, "" | "~");
                // Long text counts for more, as each alias of it may be copied.
                let values = 1 + value.len() / 64;
                self.count(values)?;
                let content = match empty {
                    true => Content::Empty,
                    false => Content::Text(value.into()),
                };
                self.place(Node { line, content }, anchor, Extent { values, depth: 0 })
            }
            Event::Alias { anchor_id, .. } => {
                let (content, extent) = self.anchors.get(&anchor_id).cloned().ok_or_else(|| {
                    Problem::new("this alias stands inside its own anchor", "remove it")
                })?;
                self.count(extent.values)?;
                self.descend(extent.depth)?;
                self.place(Node { line, content }, 0, extent)
            }
            Event::SequenceStart { .. } | Event::MappingStart { .. } => self.begin(line, anchor),
            Event::SequenceEnd { .. } => self.end(false),
            Event::MappingEnd { .. } => self.end(true),
            _ => Ok(()),
        }
    }

    fn count(&mut self, values: usize) -> Result<(), Problem> {
        self.values += values;
        if self.values > YAML_VALUES {
            return Err(Problem::new(
                format!("the file has more than {YAML_VALUES} values, with aliases written out"),
                "use fewer aliases, and keep subscribers in a table",
            ));
        }
        Ok(())
    }

    fn descend(&self, levels: usize) -> Result<(), Problem> {
        if self.open.len() + levels > YAML_DEPTH {
            return Err(Problem::new(
                format!("maps and lists are nested more than {YAML_DEPTH} deep"),
                format!("nest them less; classes go to {CLASS_DEPTH} levels"),
            ));
        }
        Ok(())
    }

    fn begin(&mut self, line: u32, anchor: usize) -> Result<(), Problem> {
        self.descend(1)?;
        self.open.push(Open {
            line,
            anchor,
            values_before: self.values,
            depth: 0,
            items: Vec::new(),
        });
        self.count(1)
    }

    fn end(&mut self, is_map: bool) -> Result<(), Problem> {
        let Some(open) = self.open.pop() else {
            return Ok(());
        };
        if is_map && open.items.is_empty() {
            // Once read, an empty map takes as much memory as one with an entry.
            self.count(2)?;
        }
        let content = match is_map {
            true => self.pair_up(open.items)?,
            false => Content::List(open.items.into()),
        };
        let (line, values) = (open.line, self.values - open.values_before);
        self.place(
            Node { line, content },
            open.anchor,
            Extent {
                values,
                depth: open.depth + 1,
            },
        )
    }

    fn pair_up(&mut self, items: Vec<Node>) -> Result<Content, Problem> {
        let mut entries = Vec::with_capacity(items.len() / 2);
        let mut lines = HashMap::new();
        let mut merged = Vec::new();
        let mut items = items.into_iter();
        while let (Some(Node { line, content }), Some(value)) = (items.next(), items.next()) {
            let key = match content {
                Content::Text(key) if key.len() <= NAME_BYTES => key,
                _ => {
                    let problem = format!("a key must be text of 1 to {NAME_BYTES} bytes");
                    let problem = Problem::new(problem, "write it as  key: value");
                    self.bad_keys.push((line, problem));
                    continue;
                }
            };
            if &*key == "<<" {
                merged.push(value);
            } else if let Some(first) = lines.insert(key.clone(), line) {
                let problem = format!("the key {} is also on line {first}", quoted(&key));
                let problem = Problem::new(problem, "keep one of the two");
                self.bad_keys.push((line, problem));
            } else {
                entries.push((key, Node { line, ..value }));
            }
        }
        merge(&mut entries, &merged)?;
        Ok(Content::Map(entries.into()))
    }

    fn place(&mut self, node: Node, anchor: usize, extent: Extent) -> Result<(), Problem> {
        if anchor != 0 {
            self.anchors.insert(anchor, (node.content.clone(), extent));
        }
        match (self.open.last_mut(), &self.root, &node.content) {
            (Some(open), ..) => {
                open.depth = open.depth.max(extent.depth);
                open.items.push(node);
            }
            (None, _, Content::Empty) => {}
            (None, None, _) => self.root = Some(node),
            (None, Some(_), _) => {
                return Err(Problem::new(
                    "the file holds a second YAML document",
                    "remove the `---` between the two",
                ));
            }
        }
        Ok(())
    }
}

/// Adds what the values of `<<` keys bring, where `entries` lacks it.
fn merge(entries: &mut Vec<(Rc<str>, Node)>, sources: &[Node]) -> Result<(), Problem> {
    if sources.is_empty() {
        return Ok(());
    }
    let mut taken: HashSet<Rc<str>> = entries.iter().map(|(key, _)| key.clone()).collect();
    let maps = sources.iter().flat_map(|source| match &source.content {
        Content::List(maps) => maps,
        _ => std::slice::from_ref(source),
    });
    for map in maps {
        let Content::Map(more) = &map.content else {
            return Err(Problem::new("`<<` takes a map", "write  <<: *anchor"));
        };
        let new = more.iter().filter(|(key, _)| taken.insert(key.clone()));
        entries.extend(new.cloned());
    }
    Ok(())
}
