//! One column of a result, in enough detail to draw its fills beside its observed values.

use std::collections::{HashMap, HashSet};
use std::io;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::columns::StoredCategory;
use super::histogram::Histogram;
use super::outcome::Section;
use super::{Account, Params, Refusal, StoredResult};
use crate::codes::ErrorCode;
use crate::formats::binary::read_array;
use crate::formats::shortened;
use crate::formats::table::KeyColumn;
use crate::solver::{Timeline, joined, numbered_units};

const MOST_ENTRIES: usize = 1000;
const MOST_NAMES: usize = 20_000;
const LONGEST_NAME: usize = 100;

/// Which of a column's entries are wanted.
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Part {
    pub series: usize,
    pub offset: usize,
    pub limit: Option<usize>,
    pub seek: Option<usize>,
}

/// Where an entry is.
#[derive(Debug, Serialize, ToSchema)]
struct EntryPlace {
    /// Its series, from 0.
    series: usize,
    /// How many entries of that come before it.
    offset: usize,
}

/// A column's observed values and its fills.
#[derive(Debug, Default, Serialize, ToSchema)]
pub(crate) struct ColumnDetail {
    /// Its name, or else its number from 1.
    name: String,
    /// How a feature's values are spread, but for its outliers. Null for a category, and for a feature with no value.
    #[schema(required)]
    histogram: Option<Histogram>,
    /// A category's levels, the commonest first. Null for a feature.
    #[schema(required)]
    levels: Option<Vec<LevelCount>>,
    /// The series that `entries` are of. Null for a category, and unless the rows are steps in time.
    #[schema(required)]
    series: Option<SeriesShown>,
    /// How many entries there are, of which `entries` has those from `offset` on.
    total: usize,
    /// Up to 1,000: of a series all its values, from the earliest, and otherwise a feature's fills.
    entries: Vec<ColumnEntry>,
    /// The first entry after those that was filled or judged wrong, or that `seek` asks for, in this series or a later
    /// one. Null if there is none.
    #[schema(required)]
    next: Option<EntryPlace>,
}

/// One level of a category.
#[derive(Debug, Serialize, ToSchema)]
struct LevelCount {
    /// Its word.
    name: String,
    /// How many cells were sent with it.
    observed: usize,
    /// How many gaps were filled with it.
    filled: usize,
}

/// One of a job's series.
#[derive(Debug, Serialize, ToSchema)]
struct SeriesShown {
    /// Its value in the column `series`. Null without that parameter.
    #[schema(required)]
    name: Option<String>,
    /// How many series the job has.
    count: usize,
    /// The names of the first 20,000, cut to 100 characters. Empty without the parameter `series`.
    names: Vec<String>,
}

/// One value of a feature.
#[derive(Debug, Serialize, ToSchema)]
struct ColumnEntry {
    /// Its point's number in the input, from 1.
    point: usize,
    /// The value, as observed or filled.
    value: f64,
    /// Whether it was a gap.
    filled: bool,
    /// True if it was judged wrong, and else absent.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    #[schema(required = false)]
    outlier: bool,
    /// A fill's standard error (`auto`).
    #[serde(skip_serializing_if = "Option::is_none")]
    std: Option<f64>,
    /// In a series, its time since the job's earliest, in usual steps.
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<f64>,
    /// Its value in the column `time`.
    #[serde(skip_serializing_if = "Option::is_none")]
    time: Option<String>,
}

/// The rows in time, with each one's time and unit as they were sent.
struct Calendar {
    timeline: Timeline,
    times: Option<Vec<String>>,
    units: Option<Vec<String>>,
}

impl Calendar {
    fn shown(&self, series: usize) -> SeriesShown {
        let Self { timeline, units, .. } = self;
        let name = |series: usize| Some(&units.as_ref()?[timeline.points[timeline.units[series].start]]);
        let count = timeline.units.len();
        let names = (0..count.min(MOST_NAMES)).filter_map(name).map(|name| shortened(name, LONGEST_NAME)).collect();
        SeriesShown { name: name(series).cloned(), count, names }
    }
}

impl StoredResult {
    /// `index` counts as the report's columns do. `params` are the job's.
    pub fn column_detail(&self, index: usize, part: Part, params: &Params) -> Result<ColumnDetail, Refusal> {
        let mut names = self.layout.feature_labels();
        if index < names.len() {
            return Ok(ColumnDetail { name: names.swap_remove(index), ..self.feature_detail(index, part, params)? });
        }
        let categories = self.columns()?.unwrap_or_default().categories;
        let place = index - names.len();
        let category = categories.get(place).ok_or_else(|| absent("column", index, names.len() + categories.len()))?;
        let levels = Some(self.level_counts(category, [place, categories.len()])?);
        Ok(ColumnDetail { name: self.layout.label(category.column), levels, ..ColumnDetail::default() })
    }

    fn feature_detail(&self, feature: usize, part: Part, params: &Params) -> Result<ColumnDetail, Refusal> {
        let (values, gaps) = (self.feature_values(feature)?, self.gaps()?);
        // Points are counted as the solver does, and `sent` has their places in the input.
        let sent = self.layout.learnt_points();
        let is_gap = |point: usize| gaps.contains([sent[point], feature]);
        let is_known = |point: &usize| !values[*point].is_nan();
        let (fills, observed): (Vec<_>, Vec<_>) = (0..values.len()).filter(is_known).partition(|&point| is_gap(point));
        let flagged = self.flagged().filter(|entry| entry.as_ref().map_or(true, |entry| entry[1] == feature));
        let flagged: HashSet<_> = flagged.collect::<io::Result<_>>()?;
        let is_outlier = |point: usize| flagged.contains(&[sent[point], feature]);
        let of = |points: &[usize]| Vec::from_iter(points.iter().filter(|&&at| !is_outlier(at)).map(|&at| values[at]));
        let histogram = Histogram::new(&of(&observed), &of(&fills));

        let calendar = params.options.is_ordered().then(|| self.calendar(params)).transpose()?;
        let count = calendar.as_ref().map_or(1, |calendar| calendar.timeline.units.len());
        if part.series >= count {
            return Err(absent("series", part.series, count));
        }
        let points_of = |series: usize| match &calendar {
            None => fills.clone(),
            Some(Calendar { timeline, .. }) => {
                timeline.points[timeline.units[series].clone()].iter().copied().filter(is_known).collect()
            }
        };
        let (points, limit) = (points_of(part.series), part.limit.unwrap_or(MOST_ENTRIES).min(MOST_ENTRIES));
        let shown: Vec<_> = points.iter().copied().skip(part.offset).take(limit).collect();
        let is_sought = |point: usize| match part.seek {
            Some(number) => sent[point] + 1 == number,
            None => is_gap(point) || is_outlier(point),
        };
        let next = (part.series..count).find_map(|series| {
            let passed = if series == part.series { part.offset.saturating_add(limit) } else { 0 };
            let mut rest = points_of(series).into_iter().enumerate().skip(passed);
            let (offset, _) = rest.find(|&(_, point)| is_sought(point))?;
            Some(EntryPlace { series, offset })
        });
        let series = calendar.as_ref().map(|calendar| calendar.shown(part.series));
        let read_std =
            || self.entries(Section::Std, &Vec::from_iter(shown.iter().map(|&point| sent[point])), &[feature]);
        let std = self.has(Section::Std).then(read_std).transpose()?;
        let entry = |(row, &point): (usize, &usize)| ColumnEntry {
            point: sent[point] + 1,
            value: values[point],
            filled: is_gap(point),
            outlier: is_outlier(point),
            std: std.as_ref().map(|std| std[[row, 0]]).filter(|std| is_gap(point) && std.is_finite()),
            step: calendar.as_ref().map(|own| own.timeline.times[own.timeline.places[point]]),
            time: calendar.as_ref().and_then(|own| Some(own.times.as_ref()?[point].clone())),
        };
        let entries = shown.iter().enumerate().map(entry).collect();
        Ok(ColumnDetail { histogram, series, total: points.len(), entries, next, ..ColumnDetail::default() })
    }

    fn feature_values(&self, feature: usize) -> io::Result<Vec<f64>> {
        Ok(self.entries(Section::Completed, &self.layout.learnt_points(), &[feature])?.into_iter().collect())
    }

    /// The job's timeline is not stored, so it is made again from the same cells.
    fn calendar(&self, params: &Params) -> Result<Calendar, Refusal> {
        let (layout, rows) = (&self.layout, self.points() - self.layout.carried_points.len());
        let outside = |column| {
            KeyColumn::read(self.reader(Section::Text), column, rows, layout, &params.reading, &Account::unlimited())
        };
        let inside = |features: &[usize]| {
            let parts = features.iter().map(|&feature| self.feature_values(feature)).collect::<io::Result<Vec<_>>>()?;
            let written = |row: usize| Vec::from_iter(parts.iter().map(|part| part[row].to_string())).join(" ");
            io::Result::Ok((!parts.is_empty()).then(|| ((0..rows).map(written).collect(), joined(&parts))))
        };
        let ([time, series], [time_features, series_feature]) = (layout.key_columns(), layout.key_features());
        let (unit_names, units) = match series.first().copied().map(outside).transpose()? {
            Some(column) => Some(column.units()?.0).map(|units| (column.into_cells(), units)),
            None => inside(&series_feature)?.map(|(cells, ids)| (cells, numbered_units(&ids))),
        }
        .unzip();
        let (time_cells, times) = match time.into_iter().map(outside).collect::<Result<Vec<_>, _>>()? {
            parts if parts.is_empty() => inside(&time_features)?,
            parts => Some(KeyColumn::times_of(parts, units.as_deref())?).map(|read| (read.cells, read.times)),
        }
        .unzip();
        let timeline = Timeline::new(rows, times.as_deref(), units.as_deref());
        Ok(Calendar { timeline, times: time_cells, units: unit_names })
    }

    /// The category is at `place` among `count`.
    fn level_counts(&self, category: &StoredCategory, [place, count]: [usize; 2]) -> io::Result<Vec<LevelCount>> {
        let blank = |name: &String| LevelCount { name: name.clone(), observed: 0, filled: 0 };
        let mut levels: Vec<_> = category.levels.iter().map(blank).collect();
        let codes: HashMap<_, _> = category.levels.iter().map(|level| level.trim()).zip(0..).collect();
        let (mut text, mut cells, mut fills) = (self.text(), csv::StringRecord::new(), self.reader(Section::Levels));
        let mut row = vec![0; count];
        while text.read_record(&mut cells)? {
            for fill in &mut row {
                *fill = usize::from(u16::from_le_bytes(read_array(&mut fills)?));
            }
            if let Some(level) = levels.get_mut(row[place]) {
                level.filled += 1;
            } else if let Some::<&usize>(&code) = codes.get(cells.get(category.column).unwrap_or_default().trim()) {
                levels[code].observed += 1;
            }
        }
        Ok(levels)
    }
}

fn absent(kind: &str, index: usize, count: usize) -> Refusal {
    let detail = format!("There is no {kind} {index}. Give a number from 0 to {}.", count.saturating_sub(1));
    Refusal::new(ErrorCode::NoSuchColumn, detail)
}
