//! Text files as people save them, and their text made safe to print.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::units::show_size;
use crate::{Diagnostic, Problem};

/// Reads a text file of up to `most_bytes`, as [`decode`] does.
pub fn read(path: &Path, most_bytes: u64) -> Result<String, Diagnostic> {
    read_with_doubt(path, most_bytes).map(|(text, _)| text)
}

/// As [`read`], with a warning if the file seems to be in a code page that is not read.
pub(crate) fn read_with_doubt(
    path: &Path,
    most_bytes: u64,
) -> Result<(String, Option<Diagnostic>), Diagnostic> {
    let too_large = || {
        Problem::new(
            format!("the file is larger than {}", show_size(most_bytes)),
            "check that this is the right file, or make it smaller",
        )
    };
    let text = || {
        let file = File::open(path).map_err(unreadable)?;
        let size = file.metadata().map_err(unreadable)?.len();
        if size > most_bytes {
            return Err(too_large());
        }
        // A pipe has no size, so the limit holds while reading too.
        let mut bytes = Vec::with_capacity(size as usize + 1);
        let mut file = file.take(most_bytes.saturating_add(1));
        file.read_to_end(&mut bytes).map_err(unreadable)?;
        if bytes.len() as u64 > most_bytes {
            return Err(too_large());
        }
        let doubt = foreign_line(&bytes).map(|line| {
            let problem = Problem::new(
                "this line is not UTF-8, and seems garbled when read as Windows-1252",
                "save the file as UTF-8",
            );
            problem.at("").in_file(path, Some(line))
        });
        Ok((decode(bytes)?, doubt))
    };
    text().map_err(|problem| problem.at("").in_file(path, None))
}

fn unreadable(error: io::Error) -> Problem {
    let cure = match error.kind() {
        io::ErrorKind::PermissionDenied => "let this user read it",
        io::ErrorKind::IsADirectory => "name a file in that folder",
        _ => "check the path",
    };
    Problem::new(format!("cannot read the file: {error}"), cure)
}

/// Decodes UTF-8, UTF-16 or else Windows-1252. The result has no byte-order mark, and its lines
/// end in `\n`.
pub fn decode(bytes: Vec<u8>) -> Result<String, Problem> {
    const SAVE_AS: &str = "save it as plain text or CSV, in UTF-8";
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Problem::new("this is a workbook or an archive", SAVE_AS));
    }
    let marked = Encoding::for_bom(&bytes).map(|(encoding, _)| encoding);
    let text = match marked.or_else(|| unmarked_utf16(&bytes)) {
        Some(encoding) if encoding != UTF_8 => {
            let (text, damaged) = encoding.decode_with_bom_removal(&bytes);
            if damaged {
                return Err(Problem::new("the file is damaged UTF-16", SAVE_AS));
            }
            text.into_owned()
        }
        _ => String::from_utf8(bytes).unwrap_or_else(|error| decode_mixed(error.as_bytes())),
    };
    if text.contains('\0') {
        return Err(Problem::new(
            "this is not text in a known encoding",
            SAVE_AS,
        ));
    }
    Ok(tidy(text))
}

/// What an older editor added to a UTF-8 file must not garble the rest.
fn decode_mixed(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// The first line with a run of bytes that is neither UTF-8 nor Western text, where accented
/// letters and signs stand in ones and twos among plain letters.
fn foreign_line(bytes: &[u8]) -> Option<u32> {
    if str::from_utf8(bytes).is_ok() || bytes.contains(&0) {
        return None;
    }
    const NO_BREAK_SPACE: u8 = 0xa0;
    const FIRST_LETTER: u8 = 0xc0;
    const UNASSIGNED: [u8; 5] = [0x81, 0x8d, 0x8f, 0x90, 0x9d];
    let is_western = |word: &[u8]| match word {
        _ if word.iter().any(|byte| UNASSIGNED.contains(byte)) => false,
        &[first, second] => first.max(second) >= FIRST_LETTER,
        _ => word.len() < 2,
    };
    let is_foreign = |run: &[u8]| {
        str::from_utf8(run).is_err() && !run.split(|&byte| byte == NO_BREAK_SPACE).all(is_western)
    };
    let mut lines = bytes.split(|&byte| byte == b'\n');
    let index = lines.position(|line| line.split(u8::is_ascii).any(is_foreign))?;
    Some(index as u32 + 1)
}

/// UTF-16 without a mark shows in the zero bytes of its ASCII characters.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let start = &bytes[..bytes.len().min(256)];
    let mostly_zero = |offset| {
        let half = start.iter().skip(offset).step_by(2);
        half.filter(|&&byte| byte == 0).count() * 4 > start.len()
    };
    match (mostly_zero(0), mostly_zero(1)) {
        (true, false) => Some(UTF_16BE),
        (false, true) => Some(UTF_16LE),
        _ => None,
    }
}

fn tidy(mut text: String) -> String {
    let marks = text.len() - text.trim_start_matches('\u{feff}').len();
    text.drain(..marks);
    // DOS tools end a file with Ctrl-Z.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if text.contains('\r') {
        text = text.replace("\r\n", "\n").replace('\r', "\n");
    }
    text
}

/// `text` on one line, with escapes for whatever a terminal would act on or hide.
pub fn printable(text: &str) -> Cow<'_, str> {
    fn acts(c: char) -> bool {
        c.is_control()
            || matches!(
                c,
                '\u{61c}' | '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{feff}'
            )
            || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    }
    if !text.contains(acts) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if acts(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    Cow::Owned(safe)
}

/// `text` in backquotes for a message, cut short if it is long.
pub fn quoted(text: &str) -> String {
    const MOST_CHARS: usize = 80;
    match text.char_indices().nth(MOST_CHARS) {
        Some((end, _)) => format!("`{}...`", &text[..end]),
        None => format!("`{text}`"),
    }
}
