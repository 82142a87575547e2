//! Format 4 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a field.

use serde::{Deserialize, Serialize};

use super::{v1, v3};

#[derive(Deserialize)]
pub struct Model {
    /// Its `bounds` are None: the rules have them.
    pub model: v3::Model,
    /// The completers' warp of each column, or none.
    pub scales: Vec<Warp>,
    /// Each member's weight in each column, or none if they are all its one weight.
    pub by_column: Vec<Vec<f64>>,
    /// One for each feature.
    pub rules: Vec<Rule>,
    pub round: bool,
    pub relations: Vec<Relation>,
    pub detector: Option<Detector>,
    pub classifiers: Option<Classifiers>,
}

#[derive(Serialize, Deserialize)]
pub struct Warp {
    pub side: f64,
    pub origin: f64,
    pub bend: [f64; 2],
    pub mean: f64,
    pub spread: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Rule {
    pub bounds: [f64; 2],
    pub decimals: Option<u8>,
    pub least: Option<f64>,
    pub is_censored: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Relation {
    pub terms: Vec<(usize, f64)>,
    pub constant: f64,
    pub error: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Detector {
    pub columns: Vec<(usize, Warp)>,
    pub mixture: Vec<v1::Component>,
}

#[derive(Serialize, Deserialize)]
pub struct Trees {
    pub edges: Vec<Vec<f64>>,
    pub forests: Vec<Forest>,
    pub reads_categories: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Classifiers {
    pub edges: Vec<Vec<f64>>,
    pub levels: Vec<usize>,
    pub columns: Vec<Classifier>,
}

#[derive(Serialize, Deserialize)]
pub struct Classifier {
    pub forest: Option<Forest>,
    /// The shares that the fill and the commonest level get wrong.
    pub mistakes: Option<(f64, f64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Forest {
    pub base: Vec<f32>,
    pub depth: u32,
    /// Each one's input, and a bit for each bin that goes right.
    pub splits: Vec<(u32, u64)>,
    pub leaves: Vec<f32>,
}

impl From<v3::Model> for Model {
    /// Its bounds were in the frame's units.
    fn from(mut model: v3::Model) -> Self {
        let free = Rule { bounds: [f64::NEG_INFINITY, f64::INFINITY], decimals: None, least: None, is_censored: false };
        let (frame, learnt) = (&model.model.frame, &mut model.model.learnt);
        let mut rules = vec![free; frame.means.len()];
        let bounds = learnt.as_mut().and_then(|learnt| learnt.bounds.take()).unwrap_or_default();
        for (&(feature, offset, scale), (low, high)) in frame.columns.iter().zip(bounds) {
            rules
                .get_mut(feature)
                .into_iter()
                .for_each(|rule| rule.bounds = [low, high].map(|end| end * scale + offset));
        }
        let by_column = learnt.iter().flat_map(|learnt| &learnt.members).map(|_| Vec::new()).collect();
        let (scales, relations) = (Vec::new(), Vec::new());
        Self { model, scales, by_column, rules, round: false, relations, detector: None, classifiers: None }
    }
}
