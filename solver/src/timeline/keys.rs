//! Where a job's times and units come from: a table's own columns, or features of the matrix.

use ndarray::{ArrayView2, CowArray, Ix2};

use super::{Timeline, numbered_units};
use crate::codes::WarningCode;
use crate::error::{Error, Result};
use crate::{Annotations, Names, Options, Solution, Warning};

/// The features that `time` and `series` name. The methods see them empty, and the solution gets them back.
#[derive(Default)]
pub struct KeyFeatures {
    time: Option<(usize, Vec<f64>)>,
    series: Option<(usize, Vec<f64>)>,
}

impl KeyFeatures {
    pub fn find(data: ArrayView2<f64>, known: &Annotations, options: &Options, names: &dyn Names) -> Result<Self> {
        let read = |name: &'static str, wanted: Option<&String>| {
            let Some(wanted) = wanted else { return Ok(None) };
            let invalid = |problem| Error::InvalidOption { name, problem };
            let [feature] = names.find(&[wanted.trim()], data.ncols()).map_err(invalid)?.concat()[..] else {
                return Err(invalid("has a name that several features share. Give its number".into()));
            };
            let values = data.column(feature).to_vec();
            match values.iter().position(|value| !value.is_finite()) {
                None => Ok(Some((feature, values))),
                Some(point) => Err(Error::InvalidData(format!(
                    "`{name}` is {}, which has no finite value in {}. Fill it in, or remove that point.",
                    names.feature(feature),
                    names.point(point)
                ))),
            }
        };
        let time = read("time", options.time.as_ref().filter(|_| known.times.is_none()))?;
        let series = read("series", options.series.as_ref().filter(|_| known.units.is_none()))?;
        let keys = Self { time, series };
        match keys.features()[..] {
            [time, series] if time == series => Err(Error::InvalidOption {
                name: "series",
                problem: format!("and `time` both name {}. Name it in one", names.feature(time)),
            }),
            _ => Ok(keys),
        }
    }

    fn all(&self) -> impl Iterator<Item = &(usize, Vec<f64>)> {
        self.time.iter().chain(&self.series)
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
            solution.std.iter_mut().for_each(|std| std.column_mut(*feature).fill(0.0));
        }
    }
}

/// The timeline of so many rows, and a warning if times repeat.
pub fn timeline(
    rows: usize,
    keys: &KeyFeatures,
    known: &Annotations,
    names: &dyn Names,
) -> (Timeline, Option<Warning>) {
    let numbered = keys.series.as_ref().map(|(_, ids)| numbered_units(ids));
    let times = known.times.as_deref().or(keys.time.as_ref().map(|own| &own.1[..]));
    let units = known.units.as_deref().or(numbered.as_deref());
    let timeline = Timeline::new(rows, times, units);
    let warning = timeline.repeats().next().map(|place| {
        let [earlier, later] = [place - 1, place].map(|place| names.point(timeline.points[place]));
        let more = match timeline.repeats().count() - 1 {
            0 => String::new(),
            count => format!(", and {count} more repeat a time"),
        };
        let remedy = match units {
            None => "If they belong to different units, name the column that tells those apart in `series`.",
            Some(_) => "If they are not, correct their times or their series.",
        };
        let detail = format!(
            "The time of {later} is that of {earlier}{more}. They are taken as readings of one moment. {remedy}"
        );
        let warning = Warning::new(WarningCode::RepeatedTimes, detail);
        if units.is_none() { warning.offering("series", None) } else { warning }
    });
    (timeline, warning)
}
