//! Cuts a shell script into commands and words. Quotes and `$` are left in the words.

use std::iter::Peekable;
use std::str::Chars;

pub(super) struct Statement {
    /// The line that it starts on.
    pub line: u32,
    pub words: Vec<String>,
}

struct Lexer<'a> {
    chars: Peekable<Chars<'a>>,
    line: u32,
    word: String,
    words: Vec<String>,
    start_line: u32,
    statements: Vec<Statement>,
}

pub(super) fn statements(text: &str) -> Vec<Statement> {
    let mut lexer = Lexer {
        chars: text.chars().peekable(),
        line: 1,
        word: String::new(),
        words: Vec::new(),
        start_line: 1,
        statements: Vec::new(),
    };
    while let Some(c) = lexer.chars.next() {
        if lexer.words.is_empty() && lexer.word.is_empty() {
            lexer.start_line = lexer.line;
        }
        lexer.step(c);
    }
    lexer.end_statement();
    lexer.statements
}

impl Lexer<'_> {
    fn step(&mut self, c: char) {
        match c {
            '\n' => {
                self.end_statement();
                self.line += 1;
            }
            '#' if self.word.is_empty() => while self.chars.next_if(|&c| c != '\n').is_some() {},
            '&' if self.word.ends_with('>') || self.chars.peek() == Some(&'>') => self.word.push(c),
            ';' | '&' | '|' => self.end_statement(),
            '(' | ')' => {
                // What stands before one is a function's name or a pattern of `case`.
                if self.words.len() + usize::from(!self.word.is_empty()) == 1 {
                    self.words.clear();
                    self.word.clear();
                }
                self.end_statement();
            }
            '\\' => self.escape(),
            '"' | '\'' | '`' => self.enclosed(c, c),
            '$' => {
                self.word.push(c);
                match self.chars.next_if(|c| "({[".contains(*c)) {
                    Some('(') => self.enclosed('(', ')'),
                    Some('{') => self.enclosed('{', '}'),
                    Some(_) => self.enclosed('[', ']'),
                    None => {}
                }
            }
            _ if c.is_whitespace() => self.end_word(),
            _ => self.word.push(c),
        }
    }

    fn escape(&mut self) {
        // Blanks that an editor left after the backslash would break the script in a shell too.
        let mut blanks = 0;
        while self.chars.next_if(|c| " \t".contains(*c)).is_some() {
            blanks += 1;
        }
        if self.chars.next_if_eq(&'\n').is_some() {
            self.line += 1;
        } else {
            self.word.push('\\');
            self.word.extend(if blanks > 0 {
                Some(' ')
            } else {
                self.chars.next()
            });
        }
    }

    /// Takes all up to the matching `close`. The line's end closes it too, so that a stray quote
    /// cannot hide the commands below.
    fn enclosed(&mut self, open: char, close: char) {
        self.word.push(open);
        let mut depth = 1;
        while depth > 0
            && let Some(c) = self.chars.next_if(|&c| c != '\n')
        {
            if c == '\\' && open != '\'' {
                self.escape();
                continue;
            }
            self.word.push(c);
            depth += if c == close { -1 } else { i32::from(c == open) };
        }
    }

    fn end_word(&mut self) {
        if !self.word.is_empty() {
            self.words.push(std::mem::take(&mut self.word));
        }
    }

    fn end_statement(&mut self) {
        self.end_word();
        let mut words = Vec::new();
        let mut all = std::mem::take(&mut self.words).into_iter();
        while let Some(word) = all.next() {
            let operator = word.trim_start_matches(|c: char| c.is_ascii_digit() || c == '&');
            if !operator.starts_with(['<', '>']) {
                words.push(word);
            } else if operator.trim_matches(['<', '>', '-']).is_empty() {
                all.next();
            }
        }
        // These only lead up to a command, or close a block.
        let is_syntax =
            |word: &&String| ["then", "else", "do", "{", "}", "!"].contains(&word.as_str());
        words.drain(..words.iter().take_while(is_syntax).count());
        if !words.is_empty() {
            let line = self.start_line;
            self.statements.push(Statement { line, words });
        }
    }
}
