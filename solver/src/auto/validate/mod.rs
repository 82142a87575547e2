//! Model selection: hides cells as the real gaps fall, tries the candidates on them, and refits the winners.

mod folds;
mod hider;
mod selection;
mod trial;

pub use self::folds::{Fold, Folds};
pub use self::selection::{Selection, Validated};
