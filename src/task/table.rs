//! A stored result as the user's table, filled: its columns and its rows, whatever format they are written in.

use std::collections::{HashMap, HashSet};
use std::io::{self, Read};

use super::columns::{StoredCategory, StoredColumns};
use super::draws::WholeDraws;
use super::outcome::Section;
use super::{Extra, Include, StoredResult};
use crate::formats::binary::read_array;
use crate::formats::table::{Entry, Sheet, Type, TypeFinder, Value, is_gap};
use crate::formats::{Layout, Points};

/// From here on a float is written with an exponent.
const LARGEST_WHOLE: f64 = 1e16;
/// A gap in a stack. R would take an empty cell among words for a word.
const ABSENT: Entry = Entry { value: Value::Empty, written: Some("NA"), is_filled: false };

/// Where a column's cells come from. A feature is given by its place in the matrix, a category by its place among those.
#[derive(Clone, Copy)]
enum Origin {
    Feature {
        column: usize,
        index: usize,
    },
    Carried {
        column: usize,
        category: Option<usize>,
    },
    Cluster,
    Std,
    Filled(usize),
    FilledCategory(usize),
    Outlier,
    Confidence,
    /// In a stack of draws: the draw from 1, or 0 for the input, and the row from 1.
    Draw,
    Row,
}

pub(super) struct Column {
    origin: Origin,
    /// No other column has it.
    pub name: String,
    pub holds: Type,
    /// Its longest text in UTF-16 units, and the row of that, from 0. Known only with the types.
    pub longest: (usize, usize),
}

pub(super) struct Table<'a> {
    result: &'a StoredResult,
    layout: &'a Layout,
    pub columns: Vec<Column>,
    /// With the columns as the points, these follow the data as rows.
    last_rows: Vec<(&'static str, Origin)>,
    categories: Vec<StoredCategory>,
    is_rounded: bool,
    /// A gap that has no fill is then written as it was sent.
    leaves_gaps: bool,
    /// The observed numbers come with their spelling.
    is_spelt: bool,
    /// It is the input with its gaps, and then each draw.
    pub is_stacked: bool,
}

impl<'a> Table<'a> {
    /// The carried columns are text, until [`Self::with_types`].
    pub fn new(result: &'a StoredResult, include: Include) -> io::Result<Self> {
        let layout = &result.layout;
        let StoredColumns { round, categories, leaves_gaps, .. } = result.columns()?.unwrap_or_default();
        let used: Vec<_> = layout.used().collect();
        let category = |column: usize| categories.iter().position(|category| category.column == column);
        let sent = |column: usize| match used.binary_search(&column) {
            Ok(index) => Some(Origin::Feature { column, index }),
            // A bare matrix kept no text, so its ignored columns are gone.
            Err(_) => result.has(Section::Text).then(|| Origin::Carried { column, category: category(column) }),
        };
        let sent: Vec<_> = (0..layout.width).filter_map(|column| Some((layout.label(column), sent(column)?))).collect();

        let mut all = sent.clone();
        let mut add_for_each = |extra: Extra, suffix: &str, origin: fn(Origin) -> Option<Origin>| {
            if include.has(extra) {
                all.extend(sent.iter().filter_map(|(name, sent)| Some((format!("{name}_{suffix}"), origin(*sent)?))));
            }
        };
        add_for_each(Extra::Std, "std", |sent| sent.feature().and(Some(Origin::Std)));
        add_for_each(Extra::Filled, "filled", |sent| match sent {
            Origin::Carried { category, .. } => category.map(Origin::FilledCategory),
            _ => sent.feature().map(Origin::Filled),
        });
        add_for_each(Extra::Outliers, "outlier", |sent| sent.feature().and(Some(Origin::Outlier)));
        let mut last_rows = Vec::from_iter(include.cluster.then_some(("cluster", Origin::Cluster)));
        last_rows.extend(include.has(Extra::Confidence).then_some(("confidence", Origin::Confidence)));
        if layout.points == Points::Rows {
            let mut of_points = last_rows.drain(..).map(|(name, origin)| (name.to_owned(), origin));
            all.splice(sent.len()..sent.len(), of_points.by_ref().take(include.cluster.into()));
            all.extend(of_points);
        }
        Ok(Self {
            result,
            layout,
            columns: named_apart(all),
            last_rows,
            categories,
            is_rounded: round,
            leaves_gaps,
            is_spelt: false,
            is_stacked: false,
        })
    }

    /// In mice's long format.
    pub fn of_draws(result: &'a StoredResult) -> io::Result<Self> {
        let table = Self::new(result, Include::NOTHING)?.only_as_sent();
        let keys = [(".imp".to_owned(), Origin::Draw), (".id".to_owned(), Origin::Row)];
        let columns = keys.into_iter().chain(table.columns.iter().map(|own| (own.name.clone(), own.origin)));
        Ok(Self { columns: named_apart(columns.collect()), is_rounded: true, is_stacked: true, ..table })
    }

    pub fn with_spelling(self) -> Self {
        Self { is_spelt: true, ..self }
    }

    /// Without the columns and rows that a result adds.
    pub fn only_as_sent(mut self) -> Self {
        self.columns.retain(|own| matches!(own.origin, Origin::Feature { .. } | Origin::Carried { .. }));
        Self { last_rows: Vec::new(), ..self }
    }

    pub fn only_categories(mut self) -> Self {
        self.columns.retain(|own| matches!(own.origin, Origin::Carried { category: Some(_), .. }));
        self
    }

    pub fn only_carried(mut self) -> Self {
        self.columns.retain(|own| matches!(own.origin, Origin::Carried { category: None, .. }));
        Self { last_rows: Vec::new(), ..self }
    }

    /// Reads the carried columns and points through, to find what each column holds.
    pub fn with_types(mut self) -> io::Result<Self> {
        let (layout, decimal) = (self.layout, self.layout.dialect.decimal);
        let (mut carried, mut features) = (Vec::new(), Vec::new());
        for own in &mut self.columns {
            match own.origin {
                Origin::Carried { column, category } => {
                    let mut finder = TypeFinder::default();
                    let levels = category.iter().flat_map(|&category| &self.categories[category].levels);
                    let titles = self.last_rows.iter().map(|(title, _)| *title).filter(|_| carried.is_empty());
                    for word in levels.map(String::as_str).chain(titles) {
                        finder.see(word, decimal);
                        own.longest.0 = own.longest.0.max(word.encode_utf16().count());
                    }
                    carried.push((own, column, finder));
                }
                Origin::Feature { column, index } if !layout.carried_points.is_empty() => {
                    features.push((own, column, index))
                }
                _ => {}
            }
        }
        let gaps = (!features.is_empty()).then(|| self.result.gaps()).transpose()?;
        let (mut text, mut cells, mut row) = (self.result.text(), csv::StringRecord::new(), 0);
        while carried.len() + features.len() > 0 && text.read_record(&mut cells)? {
            for (own, column, finder) in &mut carried {
                let cell = cells.get(*column).unwrap_or_default();
                finder.see(cell, decimal);
                own.longest = own.longest.max((cell.encode_utf16().count(), row));
            }
            for (own, column, index) in &mut features {
                let (cell, place) = (cells.get(*column).unwrap_or_default(), layout.orient([row, *index]));
                if !is_gap(cell)
                    && layout.carried_points.contains(&place[0])
                    && gaps.iter().any(|gaps| gaps.contains(place))
                {
                    (own.holds, own.longest) = (Type::Text, own.longest.max((cell.encode_utf16().count(), row)));
                }
            }
            row += 1;
        }
        for (own, _, finder) in carried.into_iter().filter(|(_, column, _)| !layout.strings.contains(column)) {
            own.holds = finder.found();
        }
        Ok(self)
    }

    /// Those below the header.
    pub fn rows(&self) -> usize {
        self.layout.rows + self.last_rows.len()
    }

    /// The header as it was sent, with the added columns' names in the first row that has names. Of several rows, those that
    /// only remark on the columns come `with_remarks`.
    pub fn header(&self, with_remarks: bool) -> Vec<Vec<&str>> {
        if self.is_stacked {
            return vec![self.columns.iter().map(|own| own.name.as_str()).collect()];
        }
        let headings = &self.layout.headings;
        let is_tall = headings.are_joined || (with_remarks && !headings.is_empty());
        let rows = if is_tall { &headings.rows[..] } else { self.layout.header.as_slice() };
        let top =
            rows.iter().position(|row| Some(row) == self.layout.header.as_ref() && !headings.are_joined).unwrap_or(0);
        let cell = |depth: usize, own: &'_ Column| match own.origin {
            Origin::Feature { column, .. } | Origin::Carried { column, .. } => rows[depth].get(column),
            _ => None,
        };
        let row = |depth: usize| {
            let added = move |own| Some(own).filter(|_| depth == top).map_or("", |own: &Column| own.name.as_str());
            self.columns.iter().map(|own| cell(depth, own).map_or_else(|| added(own), String::as_str)).collect()
        };
        (0..rows.len()).map(row).collect()
    }

    pub fn write_rows(&self, sheet: &mut impl Sheet) -> io::Result<()> {
        let [mut completed, mut levels] = [Section::Completed, Section::Levels].map(|at| self.result.reader(at));
        self.write_once(self.is_stacked.then_some(0), &mut completed, &mut levels, sheet)?;
        if self.is_stacked {
            let (mut drawn, mut levels) = (WholeDraws::new(self.result)?, self.result.reader(Section::DrawnLevels));
            (1..=self.result.draws())
                .try_for_each(|draw| self.write_once(Some(draw), &mut drawn, &mut levels, sheet))?;
        }
        Ok(())
    }

    /// With these numbers and levels in the gaps, unless it is the input of a stack.
    fn write_once(
        &self,
        draw: Option<usize>,
        completed: &mut impl Read,
        levels: &mut impl Read,
        sheet: &mut impl Sheet,
    ) -> io::Result<()> {
        let Self { result, layout, .. } = *self;
        let [rows, width] = layout.shape();
        let (mut text, mut cells, gaps) = (result.text(), csv::StringRecord::new(), result.gaps()?);
        let [mut labels, mut confidence, mut std, mut outliers] =
            [Section::Labels, Section::Confidence, Section::Std, Section::Outliers].map(|at| result.reader(at));
        let mut of_point = |origin: Origin| match origin {
            Origin::Cluster => read_array(&mut labels).map(|bytes| Value::Whole(i64::from_le_bytes(bytes))),
            _ => read_array(&mut confidence).map(|bytes| Value::Float(f64::from_le_bytes(bytes))),
        };
        let (mut values, mut words) = (vec![0.0; width], vec![None; self.categories.len()]);
        let mut sent =
            (self.is_spelt && result.has(Section::Original)).then(|| result.sent_rows(&layout.dialect)).transpose()?;
        for row in 0..rows {
            text.read_record(&mut cells)?;
            sent.iter_mut().try_for_each(|sent| sent.advance())?;
            for value in &mut values {
                *value = f64::from_le_bytes(read_array(completed)?);
            }
            for (word, category) in words.iter_mut().zip(&self.categories) {
                *word = category.levels.get(usize::from(u16::from_le_bytes(read_array(levels)?)));
            }
            let was_gap = |index: usize| gaps.contains(layout.orient([row, index]));
            let is_filled = |index: usize| was_gap(index) && !values[index].is_nan();
            let is_carried = |index: usize| layout.carried_points.contains(&layout.orient([row, index])[0]);
            for own in &self.columns {
                sheet.add(match own.origin {
                    Origin::Draw => Value::Whole(draw.unwrap_or(0) as i64).into(),
                    Origin::Row => Value::Whole(row as i64 + 1).into(),
                    Origin::Feature { index, .. } if draw == Some(0) && is_filled(index) => ABSENT,
                    Origin::Feature { index, .. }
                        if self.is_stacked && values[index].is_nan() && !is_carried(index) =>
                    {
                        ABSENT
                    }
                    Origin::Carried { category: Some(at), .. } if draw == Some(0) && words[at].is_some() => ABSENT,
                    // Such as `Total` in a column of years.
                    Origin::Feature { column, index } if values[index].is_nan() && is_carried(index) => {
                        let text = cells.get(column).unwrap_or_default();
                        let value = if is_gap(text) { Value::Empty } else { Value::Text(text) };
                        Entry { value, written: Some(text), is_filled: false }
                    }
                    Origin::Feature { column, index } => {
                        let written = sent.as_ref().map_or_else(|| cells.get(column), |sent| sent.number(column));
                        let written = match self.leaves_gaps && values[index].is_nan() {
                            true => Some(written.unwrap_or_default()),
                            false => written.filter(|number| !number.is_empty() && !was_gap(index)),
                        };
                        Entry { value: self.number(values[index]), written, is_filled: is_filled(index) }
                    }
                    Origin::Carried { column, category } => {
                        let fill = category.and_then(|category| words[category]).map(String::as_str);
                        let text = fill.or(cells.get(column)).unwrap_or_default();
                        let value = own.holds.value(text, layout.dialect.decimal);
                        Entry { value, written: Some(text), is_filled: fill.is_some() }
                    }
                    Origin::Std => Value::Float(f64::from_le_bytes(read_array(&mut std)?)).into(),
                    Origin::Filled(index) => Value::Flag(is_filled(index)).into(),
                    Origin::FilledCategory(category) => Value::Flag(words[category].is_some()).into(),
                    Origin::Outlier => Value::Flag(read_array(&mut outliers)? != [0]).into(),
                    Origin::Cluster | Origin::Confidence => of_point(own.origin)?.into(),
                })?;
            }
            sheet.end_row()?;
        }
        for &(title, origin) in &self.last_rows {
            let mut title = Some(title);
            for own in &self.columns {
                let value = match own.origin {
                    Origin::Feature { .. } => of_point(origin)?,
                    Origin::Carried { .. } => title.take().map_or(Value::Empty, Value::Text),
                    _ => Value::Empty,
                };
                sheet.add(value.into())?;
            }
            sheet.end_row()?;
        }
        Ok(())
    }

    fn number(&self, value: f64) -> Value<'static> {
        let is_whole = self.is_rounded && value.fract() == 0.0 && value.abs() < LARGEST_WHOLE;
        if is_whole { Value::Whole(value as i64) } else { Value::Float(value) }
    }
}

impl Origin {
    fn feature(self) -> Option<usize> {
        if let Self::Feature { index, .. } = self { Some(index) } else { None }
    }

    fn holds(self) -> Type {
        match self {
            Self::Feature { .. } | Self::Std | Self::Confidence => Type::Float,
            Self::Carried { .. } => Type::Text,
            Self::Cluster | Self::Draw | Self::Row => Type::Whole,
            Self::Filled(_) | Self::FilledCategory(_) | Self::Outlier => Type::Flag,
        }
    }
}

/// A name that an earlier column has gets `_2`, `_3` and so on.
fn named_apart(columns: Vec<(String, Origin)>) -> Vec<Column> {
    let mut taken: HashSet<_> = columns.iter().map(|(name, _)| name.clone()).collect();
    let mut counts = HashMap::new();
    let column = |(wish, origin): (String, Origin)| {
        let count = counts.entry(wish.clone()).or_insert(0);
        let name = loop {
            *count += 1;
            let name = if *count == 1 { wish.clone() } else { format!("{wish}_{count}") };
            if *count == 1 || taken.insert(name.clone()) {
                break name;
            }
        };
        Column { origin, name, holds: origin.holds(), longest: (0, 0) }
    };
    columns.into_iter().map(column).collect()
}
