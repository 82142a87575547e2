//! Format 5 of a model, as postcard lays it out. These types are frozen: never add, remove or reorder a field.
//! A new transform is a new variant at the end, which leaves every stored model readable.

use serde::{Deserialize, Serialize};

use super::{v1, v2, v3, v4};

#[derive(Serialize, Deserialize)]
pub struct Model {
    pub outliers: Option<OutlierModel>,
    pub censored: Option<v4::Detector>,
    pub standardizer: v1::Frame,
    pub standardized: bool,
    /// One for each feature.
    pub rules: Vec<v4::Rule>,
    pub round: bool,
    pub relations: Vec<v4::Relation>,
    pub n_clusters: usize,
    /// None if no feature varies.
    pub learnt: Option<(Clusters, Ensemble)>,
    pub classifiers: Option<v4::Classifiers>,
}

#[derive(Serialize, Deserialize)]
pub struct OutlierModel {
    pub standardizer: v1::Frame,
    pub mixture: Vec<v1::Component>,
    /// One for each feature.
    pub suspects: Vec<Suspects>,
}

#[derive(Serialize, Deserialize)]
pub enum Suspects {
    All,
    Wild { value: f64, typical: f64, fences: [f64; 2] },
    None,
}

#[derive(Serialize, Deserialize)]
pub struct Clusters {
    pub mixture: Vec<v1::Component>,
    /// For each component, its cluster, and how much of a share beyond chance counts as confidence.
    pub labels: Vec<usize>,
    pub reliabilities: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub struct Ensemble {
    pub branches: Vec<Branch>,
    /// One for each branch.
    pub weights: Vec<Weight>,
    pub std_factors: Vec<f64>,
    /// The variance up to which those factors hold.
    pub calibrated_up_to: f64,
    /// Each column's factor from `std` to the error, and the saving over the mean.
    pub error_scale: Option<(Vec<f64>, f64)>,
}

#[derive(Serialize, Deserialize)]
pub struct Branch {
    pub transform: Option<Transform>,
    pub members: Vec<v2::Completer>,
    /// One for each of the first members, which make the first guess.
    pub guess_weights: Vec<f64>,
    /// One for each member.
    pub weights: Vec<Weight>,
    /// Row after row. Empty unless the model keeps rows.
    pub exemplars: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
pub enum Transform {
    Warps(Vec<v4::Warp>),
    /// From format 6 on.
    RowScale(super::v6::RowScale),
}

/// What a combiner holds of one member.
#[derive(Serialize, Deserialize)]
pub struct Weight {
    pub mean_share: f64,
    /// Empty if it is the mean share in every column.
    pub by_column: Vec<f64>,
    /// For each column, or empty if the shares do not depend on the variances.
    pub variance_factors: Vec<f64>,
}

impl From<v4::Model> for Model {
    /// It had one stack, with fixed weights.
    fn from(model: v4::Model) -> Self {
        let v4::Model { model, scales, by_column, rules, round, relations, detector, classifiers } = model;
        let v3::Model { model: v2::Model { frame, learnt, clusters, standardized }, reliabilities } = model;
        let upgrade = |learnt: v2::Learnt| {
            let v2::Learnt { members, exemplars, std_factors, calibrated_up_to, error_scale, placer, labels, .. } =
                learnt;
            let fixed = |(mean_share, by_column)| Weight { mean_share, by_column, variance_factors: Vec::new() };
            let is_maker = |member: &&v2::Member| {
                matches!(member.completer, v2::Completer::Factors { .. } | v2::Completer::Normals(_))
            };
            let branch = Branch {
                transform: (!scales.is_empty()).then_some(Transform::Warps(scales)),
                guess_weights: members.iter().take_while(is_maker).map(|member| member.guess).collect(),
                weights: members.iter().map(|member| member.weight).zip(by_column).map(fixed).collect(),
                members: members.into_iter().map(|member| member.completer).collect(),
                exemplars,
            };
            let (branches, weights) = (vec![branch], vec![fixed((1.0, Vec::new()))]);
            let ensemble = Ensemble { branches, weights, std_factors, calibrated_up_to, error_scale };
            (Clusters { mixture: placer, labels, reliabilities }, ensemble)
        };
        Self {
            outliers: None,
            censored: detector,
            standardizer: frame,
            standardized,
            rules,
            round,
            relations,
            n_clusters: clusters,
            learnt: learnt.map(upgrade),
            classifiers,
        }
    }
}
