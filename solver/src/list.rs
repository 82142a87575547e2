//! A job on a list of a matrix's entries. One that is dense enough is laid out as a matrix, and gets all of `auto`.

use ndarray::{Array2, ArrayView1, ArrayView2};

use crate::auto::summarise;
use crate::codes::WarningCode;
use crate::error::{Error, Result};
use crate::matrix::Job;
use crate::progress::Run;
use crate::requests::Requests;
use crate::sparse::{self, Cells, Units};
use crate::standardizer::root_mean_square;
use crate::survey::{Survey, listing};
use crate::{
    Admission, Annotations, Columns, Draws, FillError, Names, Options, Solution, Warning, convergence, suspicions,
};

/// A list is laid out only if its matrix has no more cells than this, or than twice its lines, and no more columns than so many.
const MOST_CELLS: usize = 1 << 23;
const MOST_COLUMNS: usize = 20_000;
/// What the dense solver says that also holds of the list. Its other warnings would have the user name a column.
const KEPT: [WarningCode; 10] = [
    WarningCode::BeyondBounds,
    WarningCode::Dropout,
    WarningCode::NeverObservedTogether,
    WarningCode::SlowMethod,
    WarningCode::NoBetterThanMeans,
    WarningCode::WeakClusters,
    WarningCode::TooFewValues,
    WarningCode::UnlikeTheModel,
    WarningCode::NoVariation,
    WarningCode::NotConverged,
];

/// Where a list's values lie. Those are the one feature of the job's data, with NaN for an entry that is wanted.
#[derive(Clone, Debug, Default)]
pub struct Entries {
    /// Each line's row and column.
    pub places: Vec<[u32; 2]>,
    /// Of the rows, and of the columns. A model's columns come first, in its order.
    pub names: [Vec<String>; 2],
}

impl Names for Entries {
    fn point(&self, index: usize) -> String {
        format!("row '{}'", self.names[0][index].escape_debug())
    }

    fn feature(&self, index: usize) -> String {
        format!("column '{}'", self.names[1][index].escape_debug())
    }
}

pub struct List<'a> {
    job: Job<'a>,
    entries: &'a Entries,
    cells: Cells<'a>,
    /// The known entries of each row, and of each column.
    counts: [Vec<usize>; 2],
    /// The rows that have one.
    points: usize,
    is_sparse: bool,
    /// Those that are known before solving.
    warnings: Vec<Warning>,
}

impl<'a> List<'a> {
    pub fn new(data: ArrayView2<'a, f64>, entries: &'a Entries, job: Job<'a>) -> Result<Self> {
        if let Some(name) = job.options.of_columns() {
            return Err(Error::InvalidOption {
                name,
                problem: "names columns of a whole table, and this is a list of `entries`. Leave it out".into(),
            });
        }
        let survey = Survey::new(data, job.names)?;
        if survey.points.is_empty() && job.model.is_none() {
            return Err(Error::InvalidData(
                "No line of the list has a value, so there is nothing to learn from.".into(),
            ));
        }
        let shape = entries.names.each_ref().map(Vec::len);
        let cells = Cells { values: data.to_slice().unwrap_or_default(), shape, places: Some(&entries.places) };
        let counts = cells.counts();
        let points = counts[0].iter().filter(|&&count| count > 0).count();
        let is_small = shape[0] * shape[1] <= MOST_CELLS.max(2 * data.nrows()) && shape[1] <= MOST_COLUMNS;
        let is_sparse = match job.model {
            Some(_) => job.sparse_model().is_some(),
            None if job.options.beyond_sparse().is_some() => !is_small,
            None => !is_small || sparse::are_thin(&counts[1]) || sparse::suits(points, &counts[1]),
        };
        let known = job.model.map(crate::Model::features);
        if known > Some(shape[1]) {
            return Err(Error::damaged_model());
        }
        let warnings = [suspicions::of_values(data, &survey, job.names), unknown_names(entries, &counts, known)];
        Ok(Self { job, entries, cells, counts, points, is_sparse, warnings: warnings.into_iter().flatten().collect() })
    }

    pub fn admit(self) -> Result<Admission> {
        if self.is_sparse {
            self.job.check_for_sparse(self.points, 1)?;
        } else {
            let options = self.options_of_matrix()?.0;
            self.job.model.map(|_| options.check_for_model()).transpose()?;
            options.check(self.points)?;
        }
        Ok(Admission { warnings: self.warnings, is_sparse: self.is_sparse, ..Admission::sparse(1) })
    }

    /// The solution's `completed` is yet to be made.
    pub fn solve(self, run: &Run) -> Result<Solution> {
        let mut solution = if self.is_sparse {
            let (settings, requests) = self.job.check_for_sparse(self.points, 1)?;
            let mut solution = self.job.solve_sparse(self.cells, &self.counts, (&settings, &requests), run)?;
            solution.warnings.extend(convergence::warning(solution.summary.stop_reason, &settings));
            solution
        } else {
            self.solve_as_matrix(run)?
        };
        solution.warnings.splice(0..0, self.warnings);
        Ok(solution)
    }

    /// The bounds of the values become those of every column.
    fn options_of_matrix(&self) -> Result<(Options, Requests)> {
        self.job.check_limits()?;
        let requests = Requests::new(self.job.options, 1, 0, self.job.names)?;
        let [low, high] = requests.bounds[0].map(|end| end.map(|end| end.to_string()).unwrap_or_default());
        let declared = (requests.bounds[0] != [None; 2]).then(|| format!("*:{low}:{high}"));
        let bounds = declared.into_iter().chain(requests.is_unbounded.then(|| "none".into())).collect();
        Ok((
            Options { bounds: self.job.options.bounds.as_ref().and(Some(bounds)), ..self.job.options.clone() },
            requests,
        ))
    }

    fn solve_as_matrix(&self, run: &Run) -> Result<Solution> {
        let (cells, (options, requests)) = (self.cells, self.options_of_matrix()?);
        let shape = [cells.shape[0], self.job.model.map_or(cells.shape[1], crate::Model::features)];
        // A repeated pair has the mean of its values.
        let (mut data, mut repeats) = (Array2::from_elem(shape, f64::NAN), Array2::<u32>::zeros(shape));
        for (place, value) in
            cells.known().map(|(index, value)| (cells.place(index), value)).filter(|(place, _)| place[1] < shape[1])
        {
            repeats[place] += 1;
            let count = f64::from(repeats[place]);
            data[place] = if count == 1.0 { value } else { data[place] - data[place] / count + value / count };
        }
        let job = Job { annotations: &Annotations::default(), options: &options, names: self.entries, ..self.job };
        let mut whole = job.solve(data, run)?;
        whole.warnings.retain(|warning| KEPT.iter().any(|code| warning.code == code.name()));
        let units = (self.job.model.is_none() && whole.columns.is_some())
            .then(|| Units::learn(cells, &self.counts[1], Some(false)));
        Ok(self.of_lines(whole, &repeats, units.transpose()?.map(|units| units.amended(&requests))))
    }

    /// A matrix's solution at the lines' places. `units` has what all its columns together tell of their bounds.
    fn of_lines(&self, whole: Solution, repeats: &Array2<u32>, units: Option<Units>) -> Solution {
        let (cells, lines) = (self.cells, self.cells.values.len());
        let values = || whole.completed.iter().copied().filter(|value| !value.is_nan());
        let count = values().count() as f64;
        let mean = values().map(|value| value / count).sum::<f64>();
        let spread = root_mean_square(values().map(|value| value - mean));
        let within = |value: f64| units.as_ref().map_or(value, |units| units.common.within(value));
        // A column that was seen once or never is taken to be like any other.
        let is_known = |place: &[usize; 2]| {
            whole.denoised.get(*place).is_some_and(|value| !value.is_nan())
                && (self.job.model.is_some() || self.counts[1][place[1]] > 1)
        };
        let placed = |line: usize| Some(cells.place(line)).filter(is_known);
        let of_line = |value: &dyn Fn(usize) -> f64| Array2::from_shape_fn((lines, 1), |(line, _)| value(line));
        let std = |std: &Array2<f64>, line: usize| match placed(line) {
            _ if !cells.values[line].is_nan() => 0.0,
            // One more measurement of a known pair errs about as a fill in its column does.
            Some(place) if repeats[place] > 0 => {
                whole.errors[place[1]].map_or(whole.summary.holdout_rmse.unwrap_or(spread), |own| own.error)
            }
            Some(place) => std[place],
            None => spread,
        };
        let estimate = |line: usize| {
            let all = if cells.values[line].is_nan() { &whole.completed } else { &whole.denoised };
            placed(line).map_or(mean, |place| if repeats[place] > 0 { all[place] } else { within(all[place]) })
        };
        let (denoised, std) = (of_line(&estimate), whole.std.as_ref().map(|all| of_line(&|line| std(all, line))));
        let wanted: Vec<_> = (0..lines).filter(|&line| cells.values[line].is_nan()).collect();
        let drawn = whole.drawn.as_ref().map(|drawn| {
            let count = drawn.values.ncols();
            let common = units.as_ref().map(|units| (&units.common, units.common.support()));
            let scores = crate::numeric::dense::gaussian(wanted.len(), count, self.job.options.seed.unwrap_or(0));
            let draw = |(row, draw): (usize, usize)| {
                let own = placed(wanted[row]).and_then(|place| drawn.value(drawn.places[place], draw));
                let std = std.as_ref().map_or(0.0, |std| std[[wanted[row], 0]]);
                let plain = denoised[[wanted[row], 0]] + std * scores[[row, draw]];
                own.map_or_else(
                    || common.as_ref().map_or(plain, |(unit, support)| unit.nearest(plain, support)),
                    within,
                )
            };
            Draws::new(
                of_line(&|line| cells.values[line]).view(),
                Array2::from_shape_fn(scores.dim(), draw),
                vec![Vec::new(); count],
            )
        });
        let row = |line: usize| cells.place(line)[0];
        let mut summary = whole.summary.clone();
        if let Some(std) = std.as_ref().filter(|_| !wanted.is_empty() && summary.holdout_rmse.is_some()) {
            let factors = error_factors(&whole);
            let error = |&line: &usize| match placed(line) {
                Some([_, column]) => whole.errors[column]
                    .map(|of_column| FillError { error: factors[column] * std[[line, 0]], ..of_column }),
                None => Some(FillError { error: spread, baseline_error: spread }),
            };
            summarise(&Vec::from_iter(wanted.iter().map(error)), &vec![1; wanted.len()], &mut summary);
        }
        let columns = whole.columns.as_ref().map(|columns| Columns {
            frames: Vec::new(),
            rules: columns.rules.of_all(units.as_ref().map(|units| &units.common.rule)),
            censored: vec![0],
            categories: Vec::new(),
            errors_if_hidden: vec![whole.summary.errors()],
        });
        Solution {
            labels: (0..lines).map(|line| whole.labels[row(line)]).collect(),
            confidence: whole.confidence.as_ref().map(|all| (0..lines).map(|line| all[row(line)]).collect()),
            outliers: whole.outliers.as_ref().map(|flags| {
                Array2::from_shape_fn((lines, 1), |(line, _)| {
                    !cells.values[line].is_nan() && flags.get(cells.place(line)) == Some(&true)
                })
            }),
            errors: vec![summary.errors().filter(|_| !wanted.is_empty())],
            coefficients: None,
            atoms: None,
            completed: Array2::zeros((0, 1)),
            denoised,
            std,
            drawn,
            columns,
            summary,
            ..whole
        }
    }
}

/// For each column, its stated error over the root mean square `std` of its gaps. Heavy tails raise it above 1.
fn error_factors(whole: &Solution) -> Vec<f64> {
    let of_column = |(std, error): (ArrayView1<f64>, &Option<FillError>)| {
        let usual = root_mean_square(std.iter().copied().filter(|&std| std > 0.0));
        error.filter(|_| usual > 0.0).map_or(1.0, |stated| stated.error / usual)
    };
    whole.std.iter().flat_map(|std| std.columns().into_iter().zip(&whole.errors).map(of_column)).collect()
}

/// `known` counts a model's columns.
fn unknown_names(entries: &Entries, counts: &[Vec<usize>; 2], known: Option<usize>) -> Option<Warning> {
    let rows = counts[0].len();
    let is_unknown = |&at: &usize| match at.checked_sub(rows) {
        Some(column) => known.map_or(counts[1][column] == 0, |known| column >= known),
        None => counts[0][at] == 0,
    };
    let unknown: Vec<_> = (0..rows + counts[1].len()).filter(is_unknown).collect();
    let which = listing(&unknown, |at| {
        at.checked_sub(rows).map_or_else(|| entries.point(at), |column| entries.feature(column))
    });
    let (has, its) = if unknown.len() == 1 { ("has", "its") } else { ("have", "their") };
    let detail = format!("{which} {has} no value to learn from, so {its} fills are typical ones, with a wide `std`.");
    (!unknown.is_empty()).then(|| Warning::new(WarningCode::UnknownNames, detail))
}
