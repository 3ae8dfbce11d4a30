//! Finds the tc commands in a shell script, by reading it from top to bottom.

use super::expand::{Variables, as_written, is_name, unknown_in};
use super::lexer::{Statement, statements};
use crate::Problem;
use crate::import::remarks::Remarks;
use crate::text::quoted;

/// The most text that a script may come to, with its loops and variables written out.
const MOST_BYTES: usize = 2 * crate::limits::FILE_BYTES as usize;
/// Of loops inside each other.
const DEEPEST: u32 = 8;

/// What tc takes as its first word, when a file of commands leaves `tc` out.
const OBJECTS: [&str; 3] = ["qdisc", "class", "filter"];
/// Commands and keywords that cannot change how traffic is treated.
const HARMLESS: &[&str] = &[
    ":", "[", "[[", "cat", "done", "echo", "esac", "exit", "false", "fi", "function", "insmod",
    "logger", "modprobe", "printf", "return", "set", "sleep", "test", "true",
];

struct Shell<'a, F> {
    variables: Variables,
    bytes_left: usize,
    remarks: &'a mut Remarks,
    visit: F,
}

/// Shows `visit` the line and the arguments of each tc command.
pub(super) fn read(
    text: &str,
    remarks: &mut Remarks,
    visit: impl FnMut(u32, &[String], &mut Remarks),
) {
    let mut shell = Shell {
        variables: Variables::default(),
        bytes_left: MOST_BYTES,
        remarks,
        visit,
    };
    shell.variables.set("TC", "tc".into());
    if shell.block(&statements(text), DEEPEST).is_none() {
        let problem = "the script is too long with its loops written out, or they nest too deep";
        let cure = "keep large numbers of customers in a subscriber table";
        remarks.error(0, Problem::new(problem, cure));
    }
}

impl<F: FnMut(u32, &[String], &mut Remarks)> Shell<'_, F> {
    /// Gives `None` past a limit.
    fn block(&mut self, mut rest: &[Statement], depth: u32) -> Option<()> {
        while let Some((statement, after)) = rest.split_first() {
            rest = after;
            match statement.words.as_slice() {
                [keyword, name, r#in, list @ ..] if keyword == "for" && r#in == "in" => {
                    let body;
                    (body, rest) = rest.split_at(loop_length(rest));
                    for value in self.expand(list)? {
                        self.variables.set(name, value);
                        self.spend(body.len() + 1)?;
                        self.block(body, depth.checked_sub(1)?)?;
                    }
                }
                words => self.command(statement.line, words)?,
            }
        }
        Some(())
    }

    fn spend(&mut self, bytes: usize) -> Option<()> {
        self.bytes_left = self.bytes_left.checked_sub(bytes)?;
        Some(())
    }

    fn expand(&mut self, raw: &[String]) -> Option<Vec<String>> {
        let mut all = Vec::new();
        for raw in raw {
            let words = self.variables.words(raw);
            self.spend(raw.len() + words.iter().map(|word| word.len() + 1).sum::<usize>())?;
            all.extend(words);
        }
        Some(all)
    }

    fn command(&mut self, line: u32, mut raw: &[String]) -> Option<()> {
        while let Some((first, rest)) = raw.split_first() {
            match first.split_once('=') {
                Some((name, value)) if is_name(name) => {
                    let value = self.variables.value(value);
                    self.spend(first.len() + value.len())?;
                    self.variables.set(name, value);
                }
                _ if ["export", "readonly", "local", "declare", "-r", "-i"]
                    .contains(&first.as_str()) => {}
                _ => break,
            }
            raw = rest;
        }
        let words = self.expand(raw)?;
        // A prompt comes along when commands are copied from a terminal.
        let is_lead = |word: &&String| ["sudo", "exec", "$"].contains(&as_written(word).as_str());
        self.dispatch(line, &words[words.iter().take_while(is_lead).count()..]);
        Some(())
    }

    fn dispatch(&mut self, line: u32, words: &[String]) {
        let Some((program, arguments)) = words.split_first() else {
            return;
        };
        let is_object = |word: &String| {
            OBJECTS
                .iter()
                .any(|object| object.eq_ignore_ascii_case(word))
        };
        let name = program.rsplit('/').next().unwrap_or_default();
        if name.eq_ignore_ascii_case("tc")
            || (unknown_in(program).is_some() && arguments.first().is_some_and(is_object))
        {
            (self.visit)(line, arguments, self.remarks);
        } else if is_object(program) {
            (self.visit)(line, words, self.remarks);
        } else if ["if", "elif", "case", "while", "until", "for"].contains(&name) {
            self.remarks.note(
                line,
                format!("the condition of {} is not tested", quoted(name)),
                "the commands in all its branches are read once, in order; remove those not meant",
            );
        } else if !HARMLESS.contains(&name) {
            let advice = "it is not a tc command, and nothing is run";
            self.remarks
                .left_out(line, &as_written(&words.join(" ")), advice);
        }
    }
}

/// The number of statements before the `done` of the loop that they are in.
fn loop_length(statements: &[Statement]) -> usize {
    let mut depth = 1;
    let ends = |statement: &Statement| {
        match statement.words[0].as_str() {
            "for" | "while" | "until" => depth += 1,
            "done" => depth -= 1,
            _ => {}
        }
        depth == 0
    };
    statements.iter().position(ends).unwrap_or(statements.len())
}
