//! Whether values are missing because they are low, as a mass spectrometer's are. A table shows that if it has many
//! things of different abundance in one unit, such as proteins, and the scarce ones have the gaps.

use ndarray::{Array2, ArrayView1, ArrayView2, Axis};

use crate::Warning;
use crate::codes::WarningCode;
use crate::survey::Survey;

/// The cells that are looked at, in no fewer rows than so many.
const MOST_CELLS: usize = 200_000;
const FEWEST_ROWS: usize = 100;
/// It takes so many things, each measured so many times.
const FEWEST_THINGS: usize = 40;
const FEWEST_MEASUREMENTS: usize = 3;
/// The scarcest fifth of the things must lack this share of their values, and so many times what the richest fifth do.
const LEAST_SHARE: f64 = 0.1;
const CONTRAST: f64 = 3.0;
/// The rank correlation of the gaps with scarcity, among all the things and among those that have gaps. The second
/// must also lie so many standard errors from 0. It rules out a block of small columns that merely has all the gaps.
const CORRELATION: [f64; 2] = [0.5, 0.3];
const BEYOND_CHANCE: f64 = 4.0;
/// If neighbouring values differ by under this share of what any two do, in the square, they are steps in time. Small
/// countries lack their early years for other reasons.
const SMOOTH: f64 = 0.3;
/// The logarithm must cut that of the scatter by this. It gains a little on any scale, as the scarce lose their low values.
const CLEARLY: f64 = 0.3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dropout {
    /// The whole table loses its values at one level. The things are its points, or else its features.
    Shared { of_points: bool, is_logarithmic: bool },
    /// The table does not show it, and the user says so. Each feature then has a level of its own.
    Declared,
}

/// One thing's values.
struct Thing {
    mean: f64,
    count: f64,
    share_of_gaps: f64,
    /// Sums of squares: around the mean, and halved from each value to the next.
    scatter: f64,
    roughness: f64,
}

impl Dropout {
    /// None unless the evidence is clear.
    pub fn find(data: ArrayView2<f64>, survey: &Survey) -> Option<Self> {
        let features: Vec<_> = (0..data.ncols()).filter(|&feature| survey.features[feature].count > 0).collect();
        let step = survey.points.len().div_ceil((MOST_CELLS / data.ncols()).max(FEWEST_ROWS)).max(1);
        let points: Vec<_> = survey.points.iter().copied().step_by(step).collect();
        let values = Array2::from_shape_fn((points.len(), features.len()), |(a, b)| data[[points[a], features[b]]]);
        let is_positive = features.iter().all(|&feature| survey.features[feature].range[0] > 0.0);
        let logarithms = is_positive.then(|| values.mapv(f64::ln));
        [false, true].into_iter().find_map(|of_points| {
            let axis = Axis(usize::from(!of_points));
            let of = |values: &Array2<f64>| Vec::from_iter(values.axis_iter(axis).filter_map(Thing::new));
            // The scale is the one on which the values are likelier to be normal around their things' means.
            let (plain, logged) = (of(&values), logarithms.as_ref().map(of));
            let logged = logged.filter(|logged| {
                let typical = total(logged, |thing| thing.mean * thing.count) / total(logged, |thing| thing.count);
                let [of_logged, of_plain] = [logged, &plain].map(|things| total(things, |thing| thing.scatter).ln());
                of_logged + 2.0 * typical + CLEARLY < of_plain
            });
            let found = Self::Shared { of_points, is_logarithmic: logged.is_some() };
            let is_long = values.len_of(Axis(usize::from(of_points))) >= FEWEST_MEASUREMENTS;
            (is_long && scarce_have_the_gaps(logged.unwrap_or(plain))).then_some(found)
        })
    }

    /// Whether an empty row was too low throughout. Among things that are the features, it is a sample that failed.
    pub fn fills_empty_points(self) -> bool {
        !matches!(self, Self::Shared { of_points: false, .. })
    }

    pub fn notice() -> Warning {
        let detail = "The lower the values of a row or a column are, the more gaps it has, as with scarce proteins. So \
                      each gap is taken to say that its value was probably low. If not, set `dropout` to false.";
        Warning::new(WarningCode::Dropout, detail).offering("dropout", Some("false"))
    }
}

impl Thing {
    fn new(line: ArrayView1<f64>) -> Option<Self> {
        let values: Vec<_> = line.iter().copied().filter(|value| !value.is_nan()).collect();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        (!values.is_empty()).then(|| Self {
            mean,
            count,
            share_of_gaps: 1.0 - count / line.len() as f64,
            scatter: values.iter().map(|value| (value - mean).powi(2)).sum(),
            roughness: values.windows(2).map(|pair| 0.5 * (pair[1] - pair[0]).powi(2)).sum(),
        })
    }
}

fn total(things: &[Thing], part: impl Fn(&Thing) -> f64) -> f64 {
    things.iter().map(part).sum()
}

fn scarce_have_the_gaps(mut things: Vec<Thing>) -> bool {
    let count = things.len();
    if count < FEWEST_THINGS {
        return false;
    }
    things.sort_by(|a, b| a.mean.total_cmp(&b.mean));
    let (mean, scatter) = (total(&things, |thing| thing.mean) / count as f64, total(&things, |thing| thing.scatter));
    let between = total(&things, |thing| (thing.mean - mean).powi(2)) / count as f64;
    let differ_in_abundance = between > scatter / total(&things, |thing| thing.count - 1.0);
    let [scarcest, richest] = [&things[..count / 5], &things[count - count / 5..]]
        .map(|fifth| total(fifth, |thing| thing.share_of_gaps) / fifth.len() as f64);
    let shares: Vec<_> = things.iter().map(|thing| thing.share_of_gaps).collect();
    let with_gaps: Vec<_> = shares.iter().copied().filter(|&share| share > 0.0).collect();
    differ_in_abundance
        && total(&things, |thing| thing.roughness) > SMOOTH * scatter
        && scarcest >= LEAST_SHARE.max(CONTRAST * richest)
        && falling(&shares) > CORRELATION[0]
        && falling(&with_gaps) > CORRELATION[1].max(BEYOND_CHANCE / (with_gaps.len() as f64).sqrt())
}

/// Spearman's correlation of the values with their places counted from the end.
fn falling(values: &[f64]) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let centred = |rank: f64| rank - 0.5 * (values.len() as f64 - 1.0);
    let [mut product, mut of_ranks, mut of_places] = [0.0; 3];
    for (place, value) in values.iter().enumerate() {
        let ends = sorted.partition_point(|other| other < value) + sorted.partition_point(|other| other <= value);
        let (rank, place) = (centred(0.5 * (ends as f64 - 1.0)), centred(place as f64));
        [product, of_ranks, of_places] = [product - rank * place, of_ranks + rank * rank, of_places + place * place];
    }
    product / (of_ranks * of_places).sqrt()
}
