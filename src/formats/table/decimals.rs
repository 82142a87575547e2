//! Decides a table's decimal mark, and refuses the cells that are no numbers with it.

use super::Kind;
use super::frame::Frame;
use super::tally::Columns;
use crate::codes::{ErrorCode, WarningCode};
use crate::formats::options::{Decimal, Separator};
use crate::formats::{Format, Layout, Refusal, Result};
use crate::solver::Warning;

impl Columns<'_> {
    /// One column with decimal commas looks like two of whole numbers, but for a `-0` or an `05`.
    pub fn check_for_split_numbers(&self, frame: &Frame, layout: &Layout) -> Result<()> {
        let is_guessed = self.rules.format == Format::Csv && self.rules.options.separator.is_none();
        let is_pair = layout.header.is_none() && frame.width == 2 && self.grid.dialect.separator == Separator::Comma;
        if !(is_guessed && is_pair && self.tallies.iter().all(|tally| tally.count(Kind::Plain) == frame.body.len())) {
            return Ok(());
        }
        let is_split =
            |row: &&usize| self.text(**row, 0) == "-0" || matches!(self.text(**row, 1).as_bytes(), [b'0', _, ..]);
        frame.body.iter().find(is_split).map_or(Ok(()), |row| {
            Err(Refusal::ambiguous(format!(
                "{} may be one number with a decimal comma. If so, set `separator=semicolon`, and else `separator=comma`.",
                self.rules.place(self.grid.row(*row).line)
            )).offering("separator", ["semicolon", "comma"]))
        })
    }

    pub fn decimal(&self, layout: &Layout, warnings: &mut Vec<Warning>) -> Result<Decimal> {
        if let Some(asked) = self.rules.options.decimal {
            return Ok(asked);
        }
        let total = |kind| layout.used().map(|column| self.tallies[column].count(kind)).sum::<usize>();
        let (points, commas) = (total(Kind::Point), total(Kind::Comma));
        if points + commas > 0 {
            return Ok(if commas > points { Decimal::Comma } else { Decimal::Point });
        }
        let separator = self.grid.dialect.separator;
        for (row, column) in
            layout.used().filter_map(|column| Some((self.tallies[column].first(Kind::Either)?, column)))
        {
            let doubt = || {
                format!("{}, whose mark may be a decimal or stand between thousands", self.cell_at(row, column, layout))
            };
            if self.text(row, column).contains(',') || separator == Separator::Semicolon {
                let refusal = Refusal::ambiguous(format!("{}. Set `decimal` to point or comma.", doubt()));
                return Err(refusal.offering("decimal", ["point", "comma"]));
            }
            if separator != Separator::Comma && self.tallies[column].count(Kind::Plain) > 0 {
                let detail =
                    format!("{}. It was read as a decimal point; if that is wrong, set `decimal=comma`.", doubt());
                warnings.retain(|warning| warning.code != WarningCode::GuessedDecimal.name());
                warnings.push(Warning::new(WarningCode::GuessedDecimal, detail).offering("decimal", Some("comma")));
            }
        }
        Ok(Decimal::Point)
    }

    /// Refuses a column of numbers in which some cell is none.
    pub fn check(&self, column: usize, decimal: Decimal, frame: &Frame, layout: &Layout) -> Result<()> {
        let tally = &self.tallies[column];
        let (foreign, mark) = match decimal {
            Decimal::Point => (Kind::Comma, "point"),
            Decimal::Comma => (Kind::Point, "comma"),
        };
        let (row, problem) = match (tally.first(Kind::Word), tally.first(foreign)) {
            (Some(row), _) => {
                let is_top = layout.header.is_none() && frame.body.first() == Some(&row);
                let header = if is_top { " If that row is the header, set `header=true`." } else { "" };
                let is_above = column == 0
                    && [Kind::Plain, Kind::Point, Kind::Comma]
                        .iter()
                        .all(|kind| tally.first(*kind).is_none_or(|first| first > row));
                let settings = if is_above && self.rules.format.is_laid_out() {
                    " If it is a setting above the table, set `skip_lines`."
                } else {
                    ""
                };
                (
                    row,
                    format!(
                        "which is not a number. If it means a gap, add it to `na`; to leave the column out, use `ignore`.{header}{settings}"
                    ),
                )
            }
            (None, Some(row)) => {
                (row, format!("but the table's decimal mark is a {mark}. Write all numbers one way, or set `decimal`."))
            }
            (None, None) => return Ok(()),
        };
        Err(Refusal::new(ErrorCode::NotANumber, format!("{}, {problem}", self.cell_at(row, column, layout))))
    }
}
