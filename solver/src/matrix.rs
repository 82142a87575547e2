//! A job on a whole matrix, which goes to the method or the solver that suits it.

use ndarray::{Array2, ArrayView2, CowArray};

use crate::check::Checked;
use crate::error::{Error, Result};
use crate::progress::{Run, Stage};
use crate::requests::Requests;
use crate::settings::Settings;
use crate::sparse::{self, Cells};
use crate::survey::Survey;
use crate::{Admission, Annotations, Kind, Method, Model, Names, Options, Solution, auto, convergence, paper};

/// What is asked of a matrix.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub annotations: &'a Annotations,
    pub options: &'a Options,
    pub model: Option<&'a Model>,
    pub names: &'a dyn Names,
}

impl Job<'_> {
    fn dense_model(&self) -> Option<&auto::Model> {
        if let Some(Model::Dense(model)) = self.model { Some(model) } else { None }
    }

    pub fn sparse_model(&self) -> Option<&sparse::Model> {
        if let Some(Model::Sparse(model)) = self.model { Some(model) } else { None }
    }

    /// For a job that can only go to the sparse solver, with so many points that have a value.
    pub fn check_for_sparse(&self, points: usize, features: usize) -> Result<(Settings, Requests)> {
        self.model.map(|_| self.options.check_for_model()).transpose()?;
        if let Some(name) = self.options.beyond_sparse() {
            let problem = "needs a whole matrix, and this one is nearly all gaps. Leave it out".into();
            return Err(Error::InvalidOption { name, problem });
        }
        self.check_limits()?;
        Ok((self.options.check(points)?, Requests::new(self.options, features, 0, self.names)?))
    }

    /// Refuses a cell such as `<0.4`.
    pub fn check_limits(&self) -> Result<()> {
        let Some(cell) = self.annotations.censored.first() else { return Ok(()) };
        let place = self.names.point(cell.point);
        Err(Error::InvalidData(format!(
            "The value in {place} is a limit, which needs a whole table. To make plain gaps of such cells, list them in `na`."
        )))
    }

    fn check_new_rows(&self, data: ArrayView2<f64>, model: &sparse::Model) -> Result<(Settings, Requests)> {
        if model.columns() != data.ncols() {
            let (known, sent) = (model.columns(), data.ncols());
            return Err(Error::InvalidModel(format!(
                "The model knows {known} features, but these points have {sent}."
            )));
        }
        self.check_for_sparse(Survey::new(data, self.names)?.points.len(), data.ncols())
    }

    /// Whether it is nearly all gaps, and has nothing that only the dense solver would make use of.
    fn is_sparse(&self, job: &Checked) -> bool {
        let counts: Vec<_> = job.survey.features.iter().map(|feature| feature.count).collect();
        let is_plain = self.model.is_none()
            && self.options.beyond_sparse().is_none()
            && self.annotations.censored.is_empty()
            && self.annotations.categories.is_empty()
            && job.requests.dropout.is_none()
            && job.coordinates.is_none()
            && !job.has_telling_order;
        is_plain && sparse::suits(job.survey.points.len(), &counts)
    }

    pub fn admit(&self, data: ArrayView2<f64>) -> Result<Admission> {
        let plain = Admission::sparse(data.ncols());
        if let Some(model) = self.sparse_model() {
            return self.check_new_rows(data, model).map(|_| plain);
        }
        let job = Checked::new(&mut data.into(), self.annotations, self.options, self.dense_model(), self.names)?;
        Ok(match self.is_sparse(&job) {
            true => Admission { warnings: job.warnings, ..plain },
            false => Admission {
                warnings: job.warnings,
                kinds: job.kinds,
                has_dropout: job.requests.dropout.is_some(),
                is_sparse: false,
            },
        })
    }

    /// `counts` are those of the cells. The solution's `completed` is yet to be made.
    pub fn solve_sparse(
        &self,
        cells: Cells,
        counts: &[Vec<usize>; 2],
        (settings, requests): (&Settings, &Requests),
        run: &Run,
    ) -> Result<Solution> {
        let mut solution = sparse::solve(cells, counts, self.sparse_model(), settings, requests, run.phase("auto"))?;
        let sent = ArrayView2::from_shape(solution.denoised.dim(), cells.values).expect("each cell has an estimate");
        auto::warnings::doubt_bounds(&mut solution, sent, self.names);
        Ok(solution)
    }

    pub fn solve(&self, data: Array2<f64>, run: &Run) -> Result<Solution> {
        let of_sparse = |data: Array2<f64>, settings: &Settings, requests: &Requests| {
            let cells = Cells { values: data.as_slice().unwrap_or_default(), shape: data.dim().into(), places: None };
            Ok(self.solve_sparse(cells, &cells.counts(), (settings, requests), run)?.completing(data))
        };
        if let Some(model) = self.sparse_model() {
            let (settings, requests) = self.check_new_rows(data.view(), model)?;
            return of_sparse(data, &settings, &requests);
        }
        let mut data = CowArray::from(data);
        let job = Checked::new(&mut data, self.annotations, self.options, self.dense_model(), self.names)?;
        let (data, Checked { survey, settings, requests, .. }) = (data.into_owned(), &job);
        let mut solution = match settings.method {
            Method::Auto if self.is_sparse(&job) => {
                of_sparse(data, settings, requests).map(|whole| without_empty(whole, survey))
            }
            Method::Auto => auto::solve(data, &job, self.dense_model(), run.phase("auto")),
            method => {
                let whole = Stage { name: method.name(), until: 1.0, iterations: settings.max_iterations };
                run.phase(whole.name).stage(whole, |progress| paper::solve(data, survey, settings, progress))
            }
        }?;
        job.keys.restore(&mut solution);
        solution.warnings.extend(convergence::warning(solution.summary.stop_reason, settings));
        solution.warnings.splice(0..0, job.warnings);
        Ok(solution)
    }
}

/// A matrix's feature with no value stays empty, whichever solver has it.
fn without_empty(mut solution: Solution, survey: &Survey) -> Solution {
    for feature in (0..survey.features.len()).filter(|&feature| survey.features[feature].count == 0) {
        let arrays = [&mut solution.completed, &mut solution.denoised].into_iter().chain(&mut solution.std);
        arrays.for_each(|array| array.column_mut(feature).fill(f64::NAN));
        solution.drawn.iter_mut().for_each(|drawn| drawn.leave(feature));
        solution.errors[feature] = None;
    }
    solution
}

impl Admission {
    pub(crate) fn sparse(features: usize) -> Self {
        Self { warnings: Vec::new(), kinds: vec![Kind::Number; features], has_dropout: false, is_sparse: true }
    }
}
