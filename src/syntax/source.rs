//! Source text, decoded from files as people save them.

use std::io::{BufRead, Read};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Diagnostic;

const MAX_FILE_BYTES: usize = 16 << 20;

/// A text whose lines all end in `\n`, and where it came from.
#[derive(Debug)]
pub struct Source {
    pub name: String,
    pub text: String,
    pub path: Option<PathBuf>,
}

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Source {
    pub fn new(name: &str, text: &str) -> Arc<Self> {
        Arc::new(Self { name: name.into(), text: plain_line_ends(text), path: None })
    }

    pub fn open(path: &Path) -> Result<Arc<Self>, Diagnostic> {
        let name = path.display().to_string();
        let file = std::fs::File::open(path).map_err(|cause| unreadable(&name, &cause))?;
        Self::read(name, Some(path.into()), file)
    }

    pub fn read(name: String, path: Option<PathBuf>, reader: impl Read) -> Result<Arc<Self>, Diagnostic> {
        let mut bytes = Vec::new();
        reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(|cause| unreadable(&name, &cause))?;
        if bytes.len() > MAX_FILE_BYTES {
            return Err(Diagnostic::error(format!("{name} is larger than 16 MiB, the limit for a model file")));
        }
        if is_netpbm(&bytes) {
            return Err(Diagnostic::error(format!("{name} is an image, not a model"))
                .help("Netpbm pictures share the ending .ppm; open this one in an image viewer"));
        }
        let text = decode(&bytes);
        if text.contains('\0') {
            return Err(Diagnostic::error(format!("{name} is not a text file"))
                .help("save the model as plain text, not as a word processor's document"));
        }
        Ok(Arc::new(Self { name, text: plain_line_ends(&text), path }))
    }

    pub fn slice(&self, span: Span) -> &str {
        &self.text[span.start..span.end]
    }

    /// The name and line, as in `model.ppm:3`.
    pub fn locate(&self, span: Span) -> String {
        format!("{}:{}", self.name, self.text[..span.start].matches('\n').count() + 1)
    }
}

/// Reads lines as they arrive, in any encoding that a file may have.
pub struct Lines<R> {
    reader: R,
    waiting: std::collections::VecDeque<String>,
}

impl<R: BufRead> Lines<R> {
    pub fn new(reader: R) -> Self {
        Self { reader, waiting: Default::default() }
    }

    pub fn next(&mut self) -> Result<Option<String>, Diagnostic> {
        if self.waiting.is_empty() {
            let (name, mut bytes) = ("standard input", Vec::new());
            (&mut self.reader)
                .take(MAX_FILE_BYTES as u64 + 1)
                .read_until(b'\n', &mut bytes)
                .map_err(|cause| unreadable(name, &cause))?;
            // In UTF-16 a line does not end with that byte, so such input is read whole.
            let rest: &mut dyn Read = if bytes.contains(&0) || bytes.starts_with(&[0xff, 0xfe]) {
                &mut self.reader
            } else {
                &mut std::io::empty()
            };
            self.waiting.extend(Source::read(name.into(), None, bytes.chain(rest))?.text.lines().map(String::from));
        }
        Ok(self.waiting.pop_front())
    }
}

impl Span {
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end }
    }
}

impl From<Range<usize>> for Span {
    fn from(range: Range<usize>) -> Self {
        Span { start: range.start, end: range.end }
    }
}

fn unreadable(name: &str, cause: &std::io::Error) -> Diagnostic {
    let cause = match cause.kind() {
        std::io::ErrorKind::NotFound => "there is no such file".into(),
        std::io::ErrorKind::IsADirectory => "it is a folder".into(),
        _ => cause.to_string(),
    };
    Diagnostic::error(format!("cannot read {name}: {cause}"))
}

fn is_netpbm(bytes: &[u8]) -> bool {
    let [b'P', b'1'..=b'7', space, rest @ ..] = bytes else { return false };
    space.is_ascii_whitespace() && matches!(rest.trim_ascii_start().first(), Some(b'0'..=b'9' | b'#' | b'W'))
}

fn decode(bytes: &[u8]) -> String {
    // Models are mostly ASCII, so unmarked UTF-16 has a zero in most second bytes.
    let mostly_zero_from = |first| bytes.iter().skip(first).step_by(2).filter(|&&b| b == 0).count() * 4 > bytes.len();
    let encoding = match Encoding::for_bom(bytes) {
        Some((marked, _)) => marked,
        None if mostly_zero_from(1) => UTF_16LE,
        None if mostly_zero_from(0) => UTF_16BE,
        None if let Ok(text) = str::from_utf8(bytes) => return text.into(),
        None => WINDOWS_1252,
    };
    encoding.decode(bytes).0.into_owned()
}

fn plain_line_ends(text: &str) -> String {
    // DOS editors mark the end of a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    if text.is_ascii() && !text.contains('\r') && !text.contains('\u{c}') {
        return text.into();
    }
    text.replace("\r\n", "\n").replace(['\r', '\u{c}', '\u{85}', '\u{2028}', '\u{2029}'], "\n")
}
