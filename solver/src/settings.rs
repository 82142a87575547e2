//! Options, checked against each other and the matrix's shape, so that no method validates.

use super::{Error, Init, Method, Options};

pub(super) const MOST_ITERATIONS: usize = 1_000_000;
pub(super) const MOST_DRAWS: usize = 100;
const LONGEST_PERIOD: f64 = 1e7;
/// The options that imply `ordered`.
const OF_TIME: [&str; 4] = ["time", "series", "period", "max_gap"];
/// The others that a job with a model may give.
const FOR_NEW_ROWS: [&str; 9] =
    ["bounds", "round", "censored", "censored_above", "draws", "leave", "known", "coordinates", "ordered"];
/// Those that name columns of a whole table, and those that the sparse solver obeys.
const OF_COLUMNS: [&str; 8] =
    ["time", "series", "censored", "censored_above", "leave", "known", "angles", "coordinates"];
const OF_SPARSE: [&str; 7] = ["standardize", "bounds", "round", "draws", "keep_rows", "max_iterations", "tolerance"];
const SELF_EXPRESSIVE: &[Method] = &[Method::Sssa, Method::SscEwzf, Method::McSsc];
const AFFINE: &[Method] = &[Method::Sssa, Method::SscEwzf, Method::McSsc, Method::SscLifting];
const ROBUST: &[Method] = &[Method::Auto, Method::Sssa, Method::SscEwzf, Method::McSsc];
const ITERATIVE: &[Method] =
    &[Method::Auto, Method::Sssa, Method::McSsc, Method::Emsc, Method::Msc, Method::SscLifting];

/// Checked options, with the defaults filled in.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(super) n_clusters: Option<usize>,
    pub(super) method: Method,
    pub(super) outliers: bool,
    /// Whether the user said that there are none, so that a saved model seeks none either.
    pub(super) has_no_outliers: bool,
    pub(super) ordered: bool,
    /// None to find them from the data.
    pub(super) periods: Option<Vec<f64>>,
    pub(super) standardize: Option<bool>,
    pub(super) keep_rows: bool,
    pub(super) draws: usize,
    /// The category that holds some rows' labels.
    pub(super) known: Option<usize>,
    pub(super) init: Init,
    pub(super) affine: bool,
    pub(super) alpha: f64,
    /// Whether the user chose `alpha`.
    pub(super) has_own_alpha: bool,
    pub(super) lambda_z: Option<f64>,
    pub(super) lambda_e: Option<f64>,
    pub(super) max_iterations: usize,
    pub(super) tolerance: f64,
    /// Whether the user chose the tolerance.
    pub(super) has_own_tolerance: bool,
    pub(super) seed: u64,
}

impl Options {
    /// The options as a job shows them: what was sent, with the method and the seed made explicit.
    #[doc(hidden)]
    pub fn explicit(&self) -> Self {
        Self { method: Some(self.method.unwrap_or_default()), seed: Some(self.seed.unwrap_or(0)), ..self.clone() }
    }

    /// Each option that asks for something, with the methods that can do it.
    fn requests(&self) -> impl Iterator<Item = (&'static str, &'static [Method])> {
        [
            ("outliers", self.outliers == Some(true), ROBUST),
            ("ordered", self.ordered == Some(true), &[Method::Auto]),
            ("time", self.time.is_some(), &[Method::Auto]),
            ("series", self.series.is_some(), &[Method::Auto]),
            ("period", self.period.is_some_and(|period| period != 0.0), &[Method::Auto]),
            ("max_gap", self.max_gap.is_some(), &[Method::Auto]),
            ("standardize", self.standardize == Some(true), &[Method::Auto]),
            ("bounds", self.bounds.is_some(), &[Method::Auto]),
            ("round", self.round == Some(true), &[Method::Auto]),
            ("censored", self.censored.is_some(), &[Method::Auto]),
            ("censored_above", self.censored_above.is_some(), &[Method::Auto]),
            ("dropout", self.dropout == Some(true), &[Method::Auto]),
            ("draws", self.draws.is_some_and(|count| count > 0), &[Method::Auto]),
            ("leave", self.leave.is_some(), &[Method::Auto]),
            ("known", self.known.is_some(), &[Method::Auto]),
            ("angles", self.angles.is_some(), &[Method::Auto]),
            ("coordinates", self.coordinates.is_some_and(|axes| axes > 0), &[Method::Auto]),
            ("keep_rows", self.keep_rows == Some(true), &[Method::Auto]),
            ("init", self.init.is_some(), &[Method::Sssa]),
            ("affine", self.affine == Some(true), AFFINE),
            ("alpha", self.alpha.is_some(), SELF_EXPRESSIVE),
            ("lambda_z", self.lambda_z.is_some(), SELF_EXPRESSIVE),
            ("lambda_e", self.lambda_e.is_some(), SELF_EXPRESSIVE),
            ("max_iterations", self.max_iterations.is_some(), ITERATIVE),
            ("tolerance", self.tolerance.is_some(), ITERATIVE),
        ]
        .into_iter()
        .filter_map(|(name, asked, methods)| asked.then_some((name, methods)))
    }

    /// The first option that says that the rows are in time, other than `ordered`.
    fn of_time(&self) -> Option<&'static str> {
        self.requests().map(|(name, _)| name).find(|name| OF_TIME.contains(name))
    }

    /// The first option that a list of entries has no use for.
    pub(super) fn of_columns(&self) -> Option<&'static str> {
        self.requests().map(|(name, _)| name).find(|name| OF_COLUMNS.contains(name))
    }

    /// The first option that takes a whole matrix.
    pub(super) fn beyond_sparse(&self) -> Option<&'static str> {
        let method = (self.method.unwrap_or_default() != Method::Auto).then_some("method");
        method.or_else(|| self.requests().map(|(name, _)| name).find(|name| !OF_SPARSE.contains(name)))
    }

    #[doc(hidden)]
    pub fn is_ordered(&self) -> bool {
        self.ordered.unwrap_or(self.of_time().is_some())
    }

    /// Whether it is left to the data to tell if the rows' order means anything.
    pub(super) fn leaves_order_open(&self) -> bool {
        self.ordered.is_none() && !self.is_ordered() && self.method.unwrap_or_default() == Method::Auto
    }

    /// Whether they could be given together for some data, with or without a model or a list of entries.
    #[doc(hidden)]
    pub fn go_together(&self, has_model: bool, is_list: bool) -> bool {
        self.check(usize::MAX).is_ok()
            && (!has_model || self.check_for_model().is_ok())
            && (!is_list || self.of_columns().is_none())
    }

    pub(super) fn check(&self, points: usize) -> Result<Settings, Error> {
        let method = self.method.unwrap_or_default();
        if let Some((name, methods)) = self.requests().find(|(_, methods)| !methods.contains(&method)) {
            let able: Vec<_> = methods.iter().map(|each| each.name()).collect();
            let (method, able) = (method.name(), able.join(" or "));
            return Err(invalid(
                name,
                format!("cannot be used by method {method}. Leave it out, or set `method` to {able}"),
            ));
        }
        self.check_ranges(points)?;
        if self.lambda_e.is_some() && self.outliers == Some(false) {
            return Err(invalid("lambda_e", "weighs outliers, but `outliers` is false. Leave one of them out".into()));
        }
        if let Some(name) = self.of_time().filter(|_| self.ordered == Some(false)) {
            return Err(invalid(name, "is for rows in time, but `ordered` is false. Leave one of them out".into()));
        }
        let affine = self.affine.unwrap_or(false);
        Ok(Settings {
            n_clusters: self.n_clusters,
            method,
            outliers: self.outliers.unwrap_or(self.lambda_e.is_some()),
            has_no_outliers: self.outliers == Some(false),
            ordered: self.is_ordered(),
            periods: self.period.map(|period| Vec::from_iter((period > 0.0).then_some(period))),
            standardize: self.standardize,
            known: None,
            keep_rows: self.keep_rows.unwrap_or(false),
            draws: self.draws.unwrap_or(0),
            init: self.init.unwrap_or_default(),
            affine,
            alpha: self.alpha.unwrap_or(if affine { 800.0 } else { 100.0 }),
            has_own_alpha: self.alpha.is_some(),
            lambda_z: self.lambda_z,
            lambda_e: self.lambda_e,
            max_iterations: self.max_iterations.unwrap_or(60),
            tolerance: self.tolerance.unwrap_or(1e-4),
            has_own_tolerance: self.tolerance.is_some(),
            seed: self.seed.unwrap_or(0),
        })
    }

    fn check_ranges(&self, points: usize) -> Result<(), Error> {
        if let Some(count) = self.n_clusters.filter(|count| !(1..=points).contains(count)) {
            return Err(invalid(
                "n_clusters",
                format!("is {count}, but must be from 1 to the number of points that have a value, {points}"),
            ));
        }
        for (name, weight) in [("alpha", self.alpha), ("lambda_z", self.lambda_z), ("lambda_e", self.lambda_e)] {
            if let Some(weight) = weight.filter(|weight| !(weight.is_finite() && *weight > 0.0)) {
                return Err(invalid(name, format!("is {weight}, but must be a finite number above 0")));
            }
        }
        if let Some(period) = self.period.filter(|&period| period != 0.0 && !(2.0..=LONGEST_PERIOD).contains(&period)) {
            return Err(invalid(
                "period",
                format!("is {period}, but must be 0 for no season, or from 2 to {LONGEST_PERIOD}"),
            ));
        }
        if let Some(axes) = self.coordinates.filter(|axes| ![0, 2, 3].contains(axes)) {
            return Err(invalid(
                "coordinates",
                format!("is {axes}, but must be 2 for x and y, 3 for x, y and z, or 0 for none"),
            ));
        }
        if let Some(count) = self.draws.filter(|&count| count > MOST_DRAWS) {
            return Err(invalid("draws", format!("is {count}, but must be from 0 to {MOST_DRAWS}")));
        }
        if let Some(count) = self.max_iterations.filter(|count| !(1..=MOST_ITERATIONS).contains(count)) {
            return Err(invalid("max_iterations", format!("is {count}, but must be from 1 to {MOST_ITERATIONS}")));
        }
        if let Some(tolerance) = self.tolerance.filter(|value| !(value.is_finite() && *value >= 0.0)) {
            return Err(invalid("tolerance", format!("is {tolerance}, but must be a finite number, 0 or above")));
        }
        Ok(())
    }

    /// A model has settled everything that the options could ask for, but for the rules that fills obey, and time.
    pub(super) fn check_for_model(&self) -> Result<(), Error> {
        let settled = [
            ("n_clusters", self.n_clusters.is_some()),
            ("method", self.method.unwrap_or_default() != Method::Auto),
            ("standardize", self.standardize.is_some()),
        ];
        let settled = settled.into_iter().filter_map(|(name, asked)| asked.then_some(name));
        let asked = self
            .requests()
            .map(|(name, _)| name)
            .filter(|name| !FOR_NEW_ROWS.contains(name) && !OF_TIME.contains(name));
        match settled.chain(asked).next() {
            Some(name) => Err(invalid(name, "cannot be used with `model`, which has settled it. Leave it out".into())),
            None => Ok(()),
        }
    }
}

fn invalid(name: &'static str, problem: String) -> Error {
    Error::InvalidOption { name, problem }
}
