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
use crate::solver::Warning;

/// The cells that tell whether a column holds dates in order, and the different dates that it must have among them.
const GLANCE: usize = 3000;
const FEWEST_DATES: usize = 10;
/// The text columns that are glanced at.
const MOST_GLANCES: usize = 20;
/// What a cell takes at worst while it is read as a unit's name or as a date.
const CELL_COPIES: usize = 4;
const BYTES_A_CELL: usize = 256;

/// One column of a table's stored text, but for its carried rows.
pub(crate) struct KeyColumn<'a> {
    cells: Vec<String>,
    column: usize,
    layout: &'a Layout,
    options: &'a ReadOptions,
    gaps: GapCodes<'a>,
    _memory: Hold,
}

/// Each row's time in some unit, and a warning if anything had to be guessed.
pub(crate) type Times = (Vec<f64>, Option<Warning>);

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
        Ok(Self { cells, column, layout, options, gaps, _memory: memory })
    }

    /// The first of a table's text columns whose top rows are dates in order. It only serves a hint, so a column that
    /// there is no memory to look at is passed over.
    pub fn dated(
        text: &[u8],
        columns: impl Iterator<Item = usize>,
        layout: &Layout,
        options: &ReadOptions,
        account: &Account,
    ) -> Option<usize> {
        columns.take(MOST_GLANCES).find(|&column| {
            let read = |rows: usize| {
                let mut own = KeyColumn::read(text, column, rows, layout, options, account).ok()?;
                let lexicon = Lexicon::for_column(&own.gaps, column, layout);
                own.cells.retain(|cell| !lexicon.is_gap_among_words(cell));
                own.cells.first().is_some_and(|cell| dates::parse(cell).is_some()).then_some(own)
            };
            let Some((times, _)) = read(FEWEST_DATES).and_then(|_| read(GLANCE)?.dates(None).ok()) else {
                return false;
            };
            // Stacked series start again now and then.
            let count = |is_so: fn(f64, f64) -> bool| times.windows(2).filter(|pair| is_so(pair[0], pair[1])).count();
            let (rises, falls) = (count(|a, b| a < b), count(|a, b| a > b));
            rises.max(falls) >= FEWEST_DATES && rises.max(falls) >= 4 * rises.min(falls)
        })
    }

    /// As they were written.
    pub fn into_cells(self) -> Vec<String> {
        self.cells
    }

    /// A cell's row as the user counts it.
    fn number(&self, row: usize) -> usize {
        self.layout.sent_point(row) + 1
    }

    fn cell(&self, row: usize) -> String {
        format!("Row {}, {} holds {}", self.number(row), self.layout.describe(self.column), quoted(&self.cells[row]))
    }

    fn empty(&self, row: usize, parameter: &str) -> Refusal {
        let column = self.layout.describe(self.column);
        Refusal::data(format!(
            "`{parameter}` is {column}, which has no value in row {}. Fill it in, or remove that row.",
            self.number(row)
        ))
    }

    /// Each row's, numbered by their first rows, and a warning if two are spelt nearly alike.
    pub fn units(&self) -> Result<(Vec<usize>, Option<Warning>)> {
        let mut levels = Levels::default();
        // `NA` may be Namibia, and as a name it tells its rows apart as well as any other.
        let unit = |(row, cell): (usize, &String)| {
            (!cell.is_empty()).then(|| levels.add_word(cell)).ok_or_else(|| self.empty(row, "series"))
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

    pub fn times(&self, units: Option<&[usize]>) -> Result<Times> {
        let lexicon = Lexicon::for_column(&self.gaps, self.column, self.layout);
        if let Some(row) = self.cells.iter().position(|cell| lexicon.is_gap_among_words(cell)) {
            return Err(self.empty(row, "time"));
        }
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

    fn dates(&self, units: Option<&[usize]>) -> Result<Times> {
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

    fn instants(&self, moments: &[Moment], units: Option<&[usize]>) -> Result<Times> {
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
            ))),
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
