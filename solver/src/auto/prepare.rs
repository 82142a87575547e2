//! Before the method: wrong entries become gaps, censored cells become values, and the rest sets the units and the rules.

use ndarray::Array2;

use super::censored::{self, Detector, Inferred};
use super::columns::{self, Rules};
use super::outliers;
use crate::error::Result;
use crate::frame::Frame;
use crate::progress::{Progress, Stage};
use crate::survey::Survey;
use crate::{Censored, Checked, answer};

const OUTLIERS: Stage = Stage { name: "outliers", until: 0.15, iterations: 12 };
const CENSORED: Stage = Stage { name: "censored", until: 0.2, iterations: 40 };

pub struct Prepared {
    pub frame: Frame,
    pub standardized: bool,
    pub rules: Rules,
    /// The entries that were judged wrong, with their values.
    pub wrong: (Vec<(usize, usize)>, Vec<f64>),
    pub cells: Vec<Censored>,
    pub detector: Option<Detector>,
    pub inferred: Vec<Inferred>,
}

pub fn prepare(data: &mut Array2<f64>, job: &Checked, progress: Progress) -> Result<Prepared> {
    let Checked { settings, requests, annotations, names, .. } = job;
    let mut wrong = match settings.outliers {
        true => progress.stage(OUTLIERS, |progress| outliers::find(data, &job.survey.points, settings, progress))?,
        false => Vec::new(),
    };
    wrong.sort_unstable();
    let wrong_values = answer::hide(data, &wrong);
    let mut resurvey = settings.outliers.then(|| Survey::new(data.view(), *names)).transpose()?;
    let rules = Rules::learn(data, resurvey.as_ref().unwrap_or(&job.survey), &annotations.censored, requests);
    let mut cells = censored::cells(data, &annotations.censored, &rules);
    cells.retain(|cell| wrong.binary_search(&(cell.point, cell.feature)).is_err());
    let (mut detector, mut inferred) = (None, Vec::new());
    if !cells.is_empty() {
        inferred = progress.stage(CENSORED, |progress| {
            detector = Detector::learn(data, &cells, &rules, settings.seed, progress)?;
            censored::stand_in(data, (&cells, &rules), detector.as_ref(), settings.seed, progress)
        })?;
        resurvey = Some(Survey::new(data.view(), *names)?);
    }
    let (frame, standardized) = columns::learn(resurvey.as_ref().unwrap_or(&job.survey), settings.standardize);
    Ok(Prepared { frame, standardized, rules, wrong: (wrong, wrong_values), cells, detector, inferred })
}
