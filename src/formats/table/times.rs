//! A table's columns of times and of units, which `time` and `series` name.

use std::collections::HashMap;
use std::io;

use chrono::{Datelike, NaiveDate};

use super::cells::{self, Lexicon};
use super::dates::{self, Date, Moment, month_and_day};
use super::levels::Levels;
use crate::codes::WarningCode;
use crate::formats::options::Decimal;
use crate::formats::{Layout, ReadOptions, Refusal, Result, quoted};
use crate::solver::Warning;

const DAY: f64 = 86_400.0;
/// The cells that tell whether a column holds dates in order, and the different dates that it must have among them.
const GLANCE: usize = 3000;
const FEWEST_DATES: usize = 10;
/// The text columns that are glanced at.
const MOST_GLANCES: usize = 20;

/// One column of a table's stored text.
pub(crate) struct KeyColumn<'a> {
    cells: Vec<String>,
    column: usize,
    layout: &'a Layout,
    options: &'a ReadOptions,
    lexicon: Lexicon,
}

/// Each row's time in some unit, and a warning if anything had to be guessed.
pub(crate) type Times = (Vec<f64>, Option<Warning>);

impl<'a> KeyColumn<'a> {
    pub fn read(
        text: &[u8],
        column: usize,
        rows: usize,
        layout: &'a Layout,
        options: &'a ReadOptions,
    ) -> io::Result<Self> {
        let (mut reader, mut record) =
            (csv::ReaderBuilder::new().has_headers(false).from_reader(text), csv::StringRecord::new());
        let mut cells = Vec::new();
        while cells.len() < rows && reader.read_record(&mut record)? {
            cells.push(record.get(column).unwrap_or_default().trim().to_owned());
        }
        Ok(Self { cells, column, layout, options, lexicon: Lexicon::new(options.na.as_deref().unwrap_or_default()) })
    }

    /// The first of a table's text columns whose top rows are dates in order.
    pub fn dated(
        text: &[u8],
        columns: impl Iterator<Item = usize>,
        layout: &Layout,
        options: &ReadOptions,
    ) -> Option<usize> {
        columns.take(MOST_GLANCES).find(|&column| {
            let read = |rows: usize| KeyColumn::read(text, column, rows, layout, options).ok();
            let begins_so = read(1).is_some_and(|own| own.cells.iter().all(|cell| dates::parse(cell).is_some()));
            let Some((times, _)) = read(GLANCE).filter(|_| begins_so).and_then(|own| own.dates(None).ok()) else {
                return false;
            };
            // Stacked series start again now and then.
            let count = |is_so: fn(f64, f64) -> bool| times.windows(2).filter(|pair| is_so(pair[0], pair[1])).count();
            let (rises, falls) = (count(|a, b| a < b), count(|a, b| a > b));
            rises.max(falls) >= FEWEST_DATES && rises.max(falls) >= 4 * rises.min(falls)
        })
    }

    fn cell(&self, row: usize) -> String {
        format!("Row {}, {} holds {}", row + 1, self.layout.describe(self.column), quoted(&self.cells[row]))
    }

    fn empty(&self, row: usize, parameter: &str) -> Refusal {
        let column = self.layout.describe(self.column);
        Refusal::data(format!(
            "`{parameter}` is {column}, which has no value in row {}. Fill it in, or remove that row.",
            row + 1
        ))
    }

    /// Each row's, numbered by their first rows.
    pub fn units(&self) -> Result<Vec<usize>> {
        let mut levels = Levels::default();
        // `NA` may be Namibia, and as a name it tells its rows apart as well as any other.
        let unit = |(row, cell): (usize, &String)| {
            (!cell.is_empty()).then(|| levels.add_word(cell)).ok_or_else(|| self.empty(row, "series"))
        };
        self.cells.iter().enumerate().map(unit).collect()
    }

    pub fn times(&self, units: Option<&[usize]>) -> Result<Times> {
        if let Some(row) = self.cells.iter().position(|cell| self.lexicon.is_gap_among_words(cell)) {
            return Err(self.empty(row, "time"));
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
        let parse = |(row, cell): (usize, &String)| {
            dates::parse(cell).ok_or_else(|| {
                Refusal::data(format!(
                    "{}, which is no date or time. Write it as 2024-01-31 or 2024-01-31 14:30:00.",
                    self.cell(row)
                ))
            })
        };
        let moments = self.cells.iter().enumerate().map(parse).collect::<Result<Vec<_>>>()?;
        self.check_alike(&moments, "a date", |moment| moment.date != Date::None)?;
        self.check_alike(&moments, "a time zone", |moment| moment.zone.is_some())?;
        if moments.iter().all(|moment| moment.date == Date::None) {
            return Ok((past_midnight(&moments, units), None));
        }
        let [day_first, month_first] = [0, 1].map(|way| instants(&moments, way));
        match (self.options.day_first, day_first, month_first) {
            (None | Some(true), Ok(times), Err(_)) | (None | Some(false), Err(_), Ok(times)) => Ok((times, None)),
            (Some(true), Ok(times), _) | (Some(false), _, Ok(times)) => Ok((times, None)),
            (Some(asked), Err(row), _) | (Some(asked), _, Err(row))
                if instants(&moments, usize::from(!asked)) == Err(row) =>
            {
                Err(Refusal::data(format!(
                    "{}, which is no date with day_first={asked}. Correct one of them.",
                    self.cell(row)
                )))
            }
            (_, Ok(a), Ok(b)) => self.likelier([a, b], &moments),
            (_, a, b) => {
                let [a, b] = [a, b].map(|own| self.cell(own.err().unwrap_or(0)));
                Err(Refusal::data(format!(
                    "{a}, with the month first. {b}, with the day first. Write all the dates one way."
                )))
            }
        }
    }

    /// Refuses a column in which some cells have something and others lack it.
    fn check_alike(&self, moments: &[Moment], what: &str, has: fn(&Moment) -> bool) -> Result<()> {
        match (moments.iter().position(has), moments.iter().position(|moment| !has(moment))) {
            (Some(with), Some(without)) => Err(Refusal::data(format!(
                "{}, which lacks {what}, but row {} has one. Write all the times one way.",
                self.cell(without),
                with + 1
            ))),
            _ => Ok(()),
        }
    }

    /// Of the times with the day first and with the month first, those that are even where the others are not.
    fn likelier(&self, [day_first, month_first]: [Vec<f64>; 2], moments: &[Moment]) -> Result<Times> {
        let differs = |moment: &Moment| matches!(moment.date, Date::Either([a, b]) if a != b);
        let shift = |row: usize| day_first[row] - month_first[row];
        let Some(row) =
            moments.iter().position(differs).filter(|_| (0..moments.len()).any(|row| shift(row) != shift(0)))
        else {
            return Ok((day_first, None));
        };
        let doubt =
            format!("{}, whose day and month could be either way round, as could all the others'", self.cell(row));
        let (is_day_first, times) = match (longest_step(&day_first), longest_step(&month_first)) {
            (a, b) if a < EVEN && b < EVEN && is_in_same_order(&day_first, &month_first) => {
                return Ok((day_first, None));
            }
            (a, b) if a * CLEARLY < b => (true, day_first),
            (a, b) if b * CLEARLY < a => (false, month_first),
            _ => return Err(Refusal::ambiguous(format!("{doubt}. Set `day_first` to true or false."))),
        };
        let first = if is_day_first { "day" } else { "month" };
        let detail = format!(
            "{doubt}. The {first} was read first, which gives far more even steps. If that is wrong, set day_first={}.",
            !is_day_first
        );
        Ok((times, Some(Warning::new(WarningCode::GuessedDates, detail))))
    }
}

/// Steps are even if the longest is under so many usual ones. Nights and weekends make it longer, but the wrong way
/// round makes it longer still, by the second factor at least.
const EVEN: f64 = 1.01;
const CLEARLY: f64 = 8.0;

/// Over the median step, between different times.
fn longest_step(times: &[f64]) -> f64 {
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    let mut steps: Vec<_> = sorted.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step > 0.0).collect();
    steps.sort_by(f64::total_cmp);
    steps.last().map_or(1.0, |longest| longest / steps[(steps.len() - 1) / 2])
}

fn is_in_same_order(a: &[f64], b: &[f64]) -> bool {
    let mut rows: Vec<_> = (0..a.len()).collect();
    rows.sort_by(|&first, &second| a[first].total_cmp(&a[second]));
    rows.is_sorted_by_key(|&row| b[row])
}

/// In seconds, or in months if all fall on one day of the month. `way` is 0 for the day first, and 1 for the month.
/// The error is a row that has no such reading.
fn instants(moments: &[Moment], way: usize) -> std::result::Result<Vec<f64>, usize> {
    let date = |(row, moment): (usize, &Moment)| match moment.date {
        Date::Known(date) => Ok(date),
        Date::Either(both) => both[way].ok_or(row),
        Date::None => Err(row),
    };
    let dates = moments.iter().enumerate().map(date).collect::<std::result::Result<Vec<NaiveDate>, _>>()?;
    let Some(&first) = dates.first() else { return Ok(Vec::new()) };
    let is_one_day =
        |kind: usize| dates.iter().all(|&date| month_and_day(date).1[kind] == month_and_day(first).1[kind]);
    if (is_one_day(0) || is_one_day(1))
        && moments.iter().all(|moment| moment.seconds == moments[0].seconds)
        && dates.iter().any(|&date| date != first)
    {
        return Ok(dates.into_iter().map(|date| month_and_day(date).0.into()).collect());
    }
    // From the first row's day, so that fractions of a second keep their digits.
    let instant = |(date, moment): (&NaiveDate, &Moment)| {
        DAY * f64::from(date.num_days_from_ce() - first.num_days_from_ce()) + moment.seconds
            - moment.zone.unwrap_or(0.0)
    };
    Ok(dates.iter().zip(moments).map(instant).collect())
}

/// Bare clocks, in seconds. If they only ever go back by over half a day, each such step passed midnight.
fn past_midnight(moments: &[Moment], units: Option<&[usize]>) -> Vec<f64> {
    let clocks: Vec<_> = moments.iter().map(|moment| moment.seconds - moment.zone.unwrap_or(0.0)).collect();
    let (mut latest, mut times) = (HashMap::new(), Vec::with_capacity(clocks.len()));
    for (row, &clock) in clocks.iter().enumerate() {
        let (last, days) = latest.entry(units.map_or(0, |units| units[row])).or_insert((clock, 0.0));
        if clock < *last && !(DAY / 2.0..DAY).contains(&(*last - clock)) {
            return clocks;
        }
        *days += f64::from(clock < *last);
        *last = clock;
        times.push(clock + DAY * *days);
    }
    times
}
