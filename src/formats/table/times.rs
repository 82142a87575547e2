//! A table's columns of times and of units, which `time` and `series` name.

use std::collections::HashMap;
use std::io;

use super::cells::{self, Lexicon};
use super::clocks;
use super::dates::{self, Date, Moment, Way};
use super::levels::Levels;
use super::readings::{self, Reading};
use crate::codes::WarningCode;
use crate::formats::account::Hold;
use crate::formats::gap_codes::GapCodes;
use crate::formats::options::Decimal;
use crate::formats::{Account, Layout, ReadOptions, Refusal, Result, quoted};
use crate::solver::{self, Warning};

/// The cells that tell whether digits are dates.
const GLANCE: usize = 3000;
/// What a cell takes at worst while it is read as a unit's name or as a date.
const CELL_COPIES: usize = 4;
const BYTES_A_CELL: usize = 256;

/// One column of a table's stored text, but for its carried rows.
pub(crate) struct KeyColumn<'a> {
    cells: Vec<String>,
    /// Each cell's point.
    points: Vec<usize>,
    column: usize,
    layout: &'a Layout,
    options: &'a ReadOptions,
    gaps: GapCodes<'a>,
    _memory: Hold,
}

pub(crate) struct Times {
    /// Each row's in some unit, or NaN, and as it was written.
    pub times: Vec<f64>,
    pub cells: Vec<String>,
    /// If anything had to be guessed.
    pub warning: Option<Warning>,
}

/// A time for each cell, and a warning if anything had to be guessed.
type Guess = (Vec<f64>, Option<Warning>);

impl<'a> KeyColumn<'a> {
    pub fn read(
        text: impl io::Read,
        column: usize,
        rows: usize,
        layout: &'a Layout,
        options: &'a ReadOptions,
        account: &Account,
    ) -> Result<Self> {
        let (mut reader, mut record) = (super::kept_rows(text), csv::StringRecord::new());
        let (mut cells, mut bytes, mut memory) = (Vec::new(), 0, account.empty_hold());
        while cells.len() < rows && super::next_point(&mut reader, &mut record, layout)? {
            let cell = record.get(column).unwrap_or_default().trim();
            bytes += (CELL_COPIES * cell.len() + BYTES_A_CELL) as u64;
            memory.grow_to(bytes)?;
            cells.push(cell.to_owned());
        }
        let gaps = GapCodes::new(options.na.as_deref(), layout, account)?;
        Ok(Self { points: (0..cells.len()).collect(), cells, column, layout, options, gaps, _memory: memory })
    }

    /// Whether the first cell that is no gap has a date, or only a clock. None if it is neither.
    pub(super) fn starts_with_date(&self) -> Option<bool> {
        let lexicon = Lexicon::for_column(&self.gaps, self.column, self.layout);
        let first = self.cells.iter().find(|cell| !lexicon.is_gap_among_words(cell))?;
        dates::parse(first).map(|moment| moment.date != Date::None)
    }

    /// As they were written.
    pub fn into_cells(self) -> Vec<String> {
        self.cells
    }

    /// A cell's row as the user counts it.
    fn number(&self, row: usize) -> usize {
        self.layout.sent_point(self.points[row]) + 1
    }

    fn cell(&self, row: usize) -> String {
        format!("Row {}, {} holds {}", self.number(row), self.layout.describe(self.column), quoted(&self.cells[row]))
    }

    /// Each row's, numbered by their first rows, and a warning if two are spelt nearly alike.
    pub fn units(&self) -> Result<(Vec<usize>, Option<Warning>)> {
        let mut levels = Levels::default();
        // `NA` may be Namibia, and as a name it tells its rows apart as well as any other.
        let unit = |(row, cell): (usize, &String)| {
            (!cell.is_empty()).then(|| levels.add_word(cell)).ok_or_else(|| {
                let (column, row) = (self.layout.describe(self.column), self.number(row));
                Refusal::data(format!(
                    "`series` is {column}, which has no value in row {row}. Fill it in, or remove that row."
                ))
            })
        };
        let units: Vec<_> = self.cells.iter().enumerate().map(unit).collect::<Result<_>>()?;
        let mut spellings = HashMap::new();
        let twins = levels.words.iter().enumerate().find_map(|(unit, (word, _))| {
            let plain = word.trim_end_matches('.').split_whitespace().collect::<String>().to_lowercase();
            Some((spellings.insert(plain, word)?, units.iter().position(|&own| own == unit)?))
        });
        let warning = twins.map(|(earlier, row)| {
            let (cell, earlier) = (self.cell(row), quoted(earlier));
            let detail =
                format!("{cell}, which is taken as another series than {earlier}. If they are one, spell them alike.");
            Warning::new(WarningCode::SimilarSeries, detail)
        });
        Ok((units, warning))
    }

    /// From the columns that `time` names, of which there is at least one. A row that lacks any has no time.
    pub fn times_of(mut parts: Vec<Self>, units: Option<&[usize]>) -> Result<Times> {
        let written = |row: usize| Vec::from_iter(parts.iter().map(|part| part.cells[row].as_str())).join(" ");
        let (cells, mut is_timed) =
            (Vec::from_iter((0..parts[0].cells.len()).map(written)), vec![true; parts[0].cells.len()]);
        for part in &parts {
            let lexicon = Lexicon::for_column(&part.gaps, part.column, part.layout);
            is_timed
                .iter_mut()
                .zip(&part.cells)
                .for_each(|(is_timed, cell)| *is_timed &= !lexicon.is_gap_among_words(cell));
            if !is_timed.contains(&true) {
                let column = part.layout.describe(part.column);
                return Err(Refusal::data(format!("`time` names {column}, which gives no row a time. Fill it in.")));
            }
        }
        let points: Vec<_> = (0..cells.len()).filter(|&point| is_timed[point]).collect();
        for part in &mut parts {
            part.cells = points.iter().map(|&point| std::mem::take(&mut part.cells[point])).collect();
            part.points.clone_from(&points);
        }
        let units = units.map(|units| Vec::from_iter(points.iter().map(|&point| units[point])));
        let (known, warning) = Self::joined(parts, units.as_deref())?;
        let mut times = vec![f64::NAN; cells.len()];
        points.into_iter().zip(known).for_each(|(point, time)| times[point] = time);
        Ok(Times { times, cells, warning })
    }

    /// Parts such as a date and a clock are read as one cell, in either order. Others, such as a date and the number of
    /// an hour, each count within the one before.
    fn joined(mut parts: Vec<Self>, units: Option<&[usize]>) -> Result<Guess> {
        let is_spelt = |part: &Self| cells::parse(&part.cells[0], Decimal::Point).is_none();
        let as_one = |order: Vec<&Self>| {
            let cell = |row: usize| {
                let (last, others) = order.split_last()?;
                // A workbook's dates, and a frame's, are written with a midnight.
                let others =
                    others.iter().map(|part| part.cells[row].trim_end_matches("00:00:00").trim_end_matches([' ', 'T']));
                let cell = Vec::from_iter(others.chain([last.cells[row].as_str()])).join(" ");
                dates::parse(&cell).map(|_| cell)
            };
            (0..order[0].cells.len()).map(cell).collect::<Option<Vec<_>>>()
        };
        let is_text = parts.len() > 1
            && (parts[1..].iter().any(is_spelt) || parts[0].starts_with_date().is_none() && is_spelt(&parts[0]));
        let one = is_text.then(|| as_one(parts.iter().collect()).or_else(|| as_one(parts.iter().rev().collect())));
        if let Some(cells) = one.flatten() {
            return Self { cells, ..parts.swap_remove(0) }.dates(units);
        }
        let read = parts.iter().map(|part| part.times(units)).collect::<Result<Vec<_>>>()?;
        let (times, warnings): (Vec<_>, Vec<_>) = read.into_iter().unzip();
        Ok((solver::joined(&times), warnings.into_iter().flatten().next()))
    }

    fn times(&self, units: Option<&[usize]>) -> Result<Guess> {
        // Such as `02.2015` and `31012024`, which would pass for numbers.
        let is_dated = |cell: &String| dates::parse(cell).is_some_and(|moment| moment.is_likely_year());
        if self.cells.iter().take(GLANCE).all(is_dated)
            && let Ok(moments) = self.moments()
        {
            return self.instants(&moments, units);
        }
        let number = |cell: &str, decimal| cells::parse(cell, decimal).filter(|own| own.is_finite());
        let decimals = [self.options.decimal.unwrap_or(self.layout.dialect.decimal), Decimal::Point, Decimal::Comma];
        if let Some(times) =
            decimals.into_iter().find_map(|decimal| self.cells.iter().map(|cell| number(cell, decimal)).collect())
        {
            return Ok((times, None));
        }
        let is_number = |cell: &String| decimals.into_iter().any(|decimal| number(cell, decimal).is_some());
        if 2 * self.cells.iter().filter(|cell| is_number(cell)).count() > self.cells.len() {
            let row = self.cells.iter().position(|cell| number(cell, decimals[0]).is_none()).unwrap_or(0);
            return Err(Refusal::data(format!("{}, but the other times are numbers. Correct it.", self.cell(row))));
        }
        self.dates(units)
    }

    fn dates(&self, units: Option<&[usize]>) -> Result<Guess> {
        self.instants(&self.moments()?, units)
    }

    fn moments(&self) -> Result<Vec<Moment>> {
        let parse = |(row, cell): (usize, &String)| {
            dates::parse(cell).ok_or_else(|| {
                Refusal::data(format!(
                    "{}, which is no date or time. Write it as 2024-01-31 or 2024-01-31 14:30:00.",
                    self.cell(row)
                ))
            })
        };
        self.cells.iter().enumerate().map(parse).collect()
    }

    fn instants(&self, moments: &[Moment], units: Option<&[usize]>) -> Result<Guess> {
        self.check_alike(moments, "a date", |moment| moment.date != Date::None)?;
        self.check_alike(moments, "a time zone", |moment| moment.zone.is_some())?;
        if let Some(row) = clocks::unsettled_zone(moments) {
            return Err(Refusal::ambiguous(format!(
                "{}, whose zone has several meanings, and other rows have other zones. Write it as an offset, such as \
                 +05:30.",
                self.cell(row)
            )));
        }
        if moments.iter().all(|moment| moment.date == Date::None) {
            return Ok((clocks::in_seconds(moments, units), None));
        }
        match readings::choose(moments, self.options.day_first) {
            Reading::Certain(times) => Ok((times, None)),
            Reading::Likely(times, way, row) => {
                let (how, other) = match way {
                    Way::DayFirst => ("the day first", Some("false")),
                    Way::MonthFirst => ("the month first", Some("true")),
                    Way::DayLast => ("the day last", None),
                };
                let value = other.map(|other| format!("={other}")).unwrap_or_default();
                let detail = format!(
                    "{}, which could be read in more than one way. All the dates were read with {how}, which gives far \
                     more even steps. If that is wrong, set `day_first{value}`.",
                    self.cell(row)
                );
                Ok((times, Some(Warning::new(WarningCode::GuessedDates, detail).offering("day_first", other))))
            }
            Reading::Ambiguous(row) => Err(Refusal::ambiguous(format!(
                "{}, whose day and month could be either way round, as could all the others'. Set `day_first` to true or false.",
                self.cell(row)
            )).offering("day_first", ["true", "false"])),
            Reading::Impossible(first, second) if first == second => {
                let asked =
                    self.options.day_first.map(|asked| format!(" with `day_first={asked}`")).unwrap_or_default();
                Err(Refusal::data(format!("{}, which is no date{asked}. Correct it.", self.cell(first))))
            }
            Reading::Impossible(first, second) => Err(Refusal::data(format!(
                "{}, with the month first. {}, with the day first. Write all the dates one way.",
                self.cell(first),
                self.cell(second)
            ))),
        }
    }

    /// Refuses a column in which some cells have something and others lack it.
    fn check_alike(&self, moments: &[Moment], what: &str, has: fn(&Moment) -> bool) -> Result<()> {
        match (moments.iter().position(has), moments.iter().position(|moment| !has(moment))) {
            (Some(with), Some(without)) => Err(Refusal::data(format!(
                "{}, which lacks {what}, but row {} has one. Write all the times one way.",
                self.cell(without),
                self.number(with)
            ))),
            _ => Ok(()),
        }
    }
}
