//! Format 6 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a field.

use serde::{Deserialize, Serialize};

use super::{v4, v5};

#[derive(Serialize, Deserialize)]
pub struct Model {
    /// An angle has two columns in its standardizer: its cosine, and then its sine.
    pub model: v5::Model,
    /// One for each feature, or none if all are plain numbers.
    pub kinds: Vec<Kind>,
    /// Relations among the logarithms.
    pub products: Vec<v4::Relation>,
    /// For each feature and then each category, or empty.
    pub leave: Vec<bool>,
    pub max_gap: Option<usize>,
    pub dummies: Vec<Dummies>,
    /// Counted through the features, and then the categories.
    pub constants: Vec<usize>,
    /// For each column. It stands for the one figure that the ensemble has.
    pub calibrated_up_to: Vec<f64>,
    /// The category that held some rows' labels, and each cluster's level in it, or all ones.
    pub known: Option<(usize, Vec<u16>)>,
    /// Each feature whose gaps lie above a value, with that.
    pub censored_above: Vec<(usize, f64)>,
    pub dropout: Option<Dropout>,
    /// For draws: each column's factor on the first stack's deviations, and the variance up to which it holds. None
    /// if those of `std` stand in.
    pub dispersion: Option<[Vec<f64>; 2]>,
    /// For each column and then each category, or empty.
    pub learnt_from: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Dropout {
    /// If the whole table has one level: whether its things are points, and whether its scale is logarithmic.
    pub shared: Option<(bool, bool)>,
    /// The curve's odds, slope and floor. None if the table had no gap to learn it from.
    pub curve: Option<(Vec<f64>, f64, f64)>,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Kind {
    Number,
    Angle,
    RunningTotal,
}

#[derive(Serialize, Deserialize)]
pub struct Dummies {
    pub first: usize,
    pub marks: Vec<u16>,
    pub has_blank: bool,
}

#[derive(Serialize, Deserialize)]
pub struct RowScale {
    pub columns: Vec<(f64, f64)>,
    pub smallest: f64,
    pub typical: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Across {
    /// Each one's column, offset and scale.
    pub steps: Vec<(usize, f64, f64)>,
    pub axes: usize,
    pub times: Vec<f64>,
    pub path: Vec<f64>,
    /// Each one's dynamics, whether it follows the path, its share and its variance.
    pub courses: Vec<([f64; 4], bool, f64, f64)>,
}

impl From<v5::Model> for Model {
    fn from(model: v5::Model) -> Self {
        let calibrated_up_to =
            model.learnt.iter().flat_map(|(_, old)| old.std_factors.iter().map(|_| old.calibrated_up_to)).collect();
        let (kinds, products, leave, max_gap, dummies, constants, known) = Default::default();
        let (censored_above, dropout, dispersion, learnt_from) = Default::default();
        Self {
            model,
            kinds,
            products,
            leave,
            max_gap,
            dummies,
            constants,
            calibrated_up_to,
            known,
            censored_above,
            dropout,
            dispersion,
            learnt_from,
        }
    }
}
