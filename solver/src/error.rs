//! Why the solver gave no solution.

/// Why the solver gave no solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An option is out of range, or the method cannot use it.
    #[error("`{name}` {problem}{}", if problem.ends_with(['.', '?']) { "" } else { "." })]
    InvalidOption {
        /// The option's name.
        name: &'static str,
        /// What is wrong, and the remedy.
        problem: String,
    },
    /// The matrix cannot be solved: it has no value at all, or an infinite one.
    #[error("{0}")]
    InvalidData(String),
    /// A stored model is damaged, of a later version, or does not fit the matrix.
    #[error("{0}")]
    InvalidModel(String),
    /// The arithmetic broke down.
    #[error("The computation broke down: {0}.")]
    Numerical(String),
    /// The observer asked for a stop.
    #[error("The solver was stopped.")]
    Stopped,
}

pub(super) type Result<T> = std::result::Result<T, Error>;

impl Error {
    #[doc(hidden)]
    pub fn damaged_model() -> Self {
        Self::InvalidModel("The model is damaged. Run the job that made it again.".into())
    }
}
