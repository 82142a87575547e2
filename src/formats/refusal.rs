//! Why an input was not taken, and the wording that such messages share.

use std::io;

use crate::codes::ErrorCode;
use crate::solver::Remedy;

const MOST_CHOICES: usize = 100;

/// A stable code, and a sentence or two that name the cause, the place and the remedy.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{detail}")]
pub(crate) struct Refusal {
    pub code: ErrorCode,
    pub detail: String,
    pub remedies: Vec<Remedy>,
}

impl Refusal {
    pub fn new(code: ErrorCode, detail: impl Into<String>) -> Self {
        Self { code, detail: detail.into(), remedies: Vec::new() }
    }

    /// Adds the values of a parameter that would each settle it.
    pub fn offering(mut self, parameter: &str, values: impl IntoIterator<Item: Into<String>>) -> Self {
        let values = values.into_iter().take(MOST_CHOICES);
        self.remedies.extend(values.map(|value| Remedy { parameter: parameter.into(), value: Some(value.into()) }));
        self
    }

    /// The machine failed, and the input may be sound.
    pub fn storage(error: &io::Error) -> Self {
        let is_full = matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded);
        let code = if is_full { ErrorCode::StorageFull } else { ErrorCode::StorageUnavailable };
        Self::new(code, format!("Reading or writing a file failed: {error}."))
    }

    pub fn is_the_machines_fault(&self) -> bool {
        matches!(self.code, ErrorCode::StorageFull | ErrorCode::StorageUnavailable)
    }

    pub fn parameter(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidParameter, detail)
    }

    /// The file is well formed, but what it holds is no matrix of numbers.
    pub fn data(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::InvalidData, detail)
    }

    pub fn unsupported(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::UnsupportedFormat, detail)
    }

    /// The file can be read in two ways, and a parameter settles which.
    pub fn ambiguous(detail: impl Into<String>) -> Self {
        Self::new(ErrorCode::AmbiguousInput, detail)
    }

    pub fn cut_off() -> Self {
        Self::new(ErrorCode::TruncatedFile, "The file is cut off: it ends before its data does. Send the whole file.")
    }

    pub fn damaged(problem: impl std::fmt::Display) -> Self {
        let problem = shortened(&problem.to_string(), 200);
        Self::new(ErrorCode::MalformedFile, format!("The file is damaged: {problem}. Save it and send it again."))
    }
}

impl From<io::Error> for Refusal {
    /// Only the operating system's errors are the machine's fault. The others come from decoders.
    fn from(error: io::Error) -> Self {
        if let Some(refusal) = error.get_ref().and_then(|cause| cause.downcast_ref::<Self>()) {
            refusal.clone()
        } else if error.raw_os_error().is_some() {
            Self::storage(&error)
        } else if error.kind() == io::ErrorKind::UnexpectedEof {
            Self::cut_off()
        } else {
            Self::damaged(error)
        }
    }
}

/// The user's text, cut short and without control characters, so that it is safe on a terminal or in a log.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let mut short: String = text.chars().take(most).map(|each| if each.is_control() { ' ' } else { each }).collect();
    if text.chars().nth(most).is_some() {
        short.push('…');
    }
    short
}

/// The user's text, fit for a message.
pub(crate) fn quoted(text: &str) -> String {
    format!("'{}'", shortened(text, 60))
}

/// The first few items, and how many more there are.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(12).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The known name that `name` is most likely a slip for.
pub(crate) fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let plain = |text: &str| text.chars().take(64).collect::<String>().to_lowercase();
    let name = plain(name);
    let scored =
        known.into_iter().take(20_000).map(|each| (strsim::normalized_damerau_levenshtein(&name, &plain(each)), each));
    scored.filter(|(score, _)| *score >= 0.6).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, each)| each)
}
