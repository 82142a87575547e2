//! Where a job's times and units come from: a table's own columns, or features of the matrix.

use ndarray::{ArrayView2, CowArray, Ix2};

use super::{Timeline, joined, numbered_units};
use crate::codes::WarningCode;
use crate::error::{Error, Result};
use crate::survey::listing;
use crate::{Annotations, Draws, Names, Options, Solution, Warning};

/// The features that `time` and `series` name, with their values. The methods see them empty, and the solution gets
/// them back.
#[derive(Default)]
pub struct KeyFeatures {
    time: Vec<(usize, Vec<f64>)>,
    series: Option<(usize, Vec<f64>)>,
}

impl KeyFeatures {
    pub fn find(data: ArrayView2<f64>, known: &Annotations, options: &Options, names: &dyn Names) -> Result<Self> {
        let read = |name: &'static str, wanted: &str| {
            let invalid = |problem| Error::InvalidOption { name, problem };
            let [feature] = names.find(&[wanted.trim()], data.ncols()).map_err(invalid)?.concat()[..] else {
                return Err(invalid("has a name that several features share. Give its number".into()));
            };
            let values = data.column(feature).to_vec();
            let may_lack = name == "time" && values.iter().any(|value| value.is_finite());
            match values.iter().position(|value| value.is_infinite() || (value.is_nan() && !may_lack)) {
                None => Ok((feature, values)),
                Some(point) => Err(Error::InvalidData(format!(
                    "`{name}` is {}, which has no finite value in {}. Fill it in, or remove that point.",
                    names.feature(feature),
                    names.point(point)
                ))),
            }
        };
        let time = match options.time.as_deref().filter(|_| known.times.is_none()) {
            None => Vec::new(),
            Some(whole) if names.find(&[whole.trim()], data.ncols()).is_ok() => vec![read("time", whole)?],
            Some(parts) => parts.split(',').map(|part| read("time", part)).collect::<Result<_>>()?,
        };
        let series = options.series.as_deref().filter(|_| known.units.is_none());
        let keys = Self { time, series: series.map(|wanted| read("series", wanted)).transpose()? };
        if keys.times().is_some_and(|times| times.iter().all(|time| time.is_nan())) {
            return Err(Error::InvalidData("No point has a value in every part of `time`. Fill them in.".into()));
        }
        match keys.series.iter().find(|(series, _)| keys.time.iter().any(|(time, _)| time == series)) {
            Some(&(both, _)) => Err(Error::InvalidOption {
                name: "series",
                problem: format!("and `time` both name {}. Name it in one", names.feature(both)),
            }),
            None => Ok(keys),
        }
    }

    fn all(&self) -> impl Iterator<Item = &(usize, Vec<f64>)> {
        self.time.iter().chain(&self.series)
    }

    fn times(&self) -> Option<Vec<f64>> {
        (!self.time.is_empty()).then(|| joined(&Vec::from_iter(self.time.iter().map(|(_, part)| part.clone()))))
    }

    pub fn features(&self) -> Vec<usize> {
        self.all().map(|own| own.0).collect()
    }

    pub fn empty(&self, data: &mut CowArray<f64, Ix2>) {
        self.all().for_each(|own| data.column_mut(own.0).fill(f64::NAN));
    }

    pub fn restore(&self, solution: &mut Solution) {
        for (feature, values) in self.all() {
            for array in [&mut solution.completed, &mut solution.denoised] {
                array.column_mut(*feature).assign(&ndarray::aview1(values));
            }
            solution.drawn.iter_mut().for_each(|drawn| drawn.places.column_mut(*feature).fill(Draws::OBSERVED));
            solution
                .std
                .iter_mut()
                .for_each(|std| std.column_mut(*feature).assign(&(&ndarray::aview1(values) * 0.0).abs()));
        }
    }
}

/// The timeline of so many rows, and warnings if times lack or repeat.
pub fn timeline(rows: usize, keys: &KeyFeatures, known: &Annotations, names: &dyn Names) -> (Timeline, Vec<Warning>) {
    let numbered = keys.series.as_ref().map(|(_, ids)| numbered_units(ids));
    let of_features = keys.times();
    let times = known.times.as_deref().or(of_features.as_deref());
    let units = known.units.as_deref().or(numbered.as_deref());
    let timeline = Timeline::new(rows, times, units);
    let repeated = timeline.repeats().next().map(|place| {
        let [earlier, later] = [place - 1, place].map(|place| names.point(timeline.points[place]));
        let more = match timeline.repeats().count() - 1 {
            0 => String::new(),
            count => format!(", and {count} more repeat a time"),
        };
        let remedy = match units {
            None => {
                "If they belong to different units, name the column that tells those apart in `series`. If another \
                 column has the clock, name both in `time`."
            }
            Some(_) => "If they are not, correct their times or their series.",
        };
        let detail = format!(
            "The time of {later} is that of {earlier}{more}. They are taken as readings of one moment. {remedy}"
        );
        let warning = Warning::new(WarningCode::RepeatedTimes, detail);
        if units.is_none() { warning.offering("series", None) } else { warning }
    });
    (timeline, times.and_then(|times| missing_times(times, names)).into_iter().chain(repeated).collect())
}

fn missing_times(times: &[f64], names: &dyn Names) -> Option<Warning> {
    let points: Vec<_> = (0..times.len()).filter(|&point| times[point].is_nan()).collect();
    let detail = format!(
        "{} {} no time. Such a row is placed between the rows around it if its series was sent in order, and else far \
         from all the others. Its time stays empty.",
        listing(&points, |point| names.point(point)),
        if points.len() == 1 { "has" } else { "have" }
    );
    (!points.is_empty()).then(|| Warning::new(WarningCode::MissingTimes, detail))
}
