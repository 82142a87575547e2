//! A few rows under a model, from the upload to the reply's bytes, with nothing stored.

use std::io::{self, Cursor};

use serde_json::{Map, json};

use super::records::Order;
use super::table::Table;
use super::{Export, Include, Limits, Refusal, ResultFormat, SavedModel, StoredResult, Upload, read};
use crate::codes::ErrorCode;
use crate::formats::table::{Entry, Sheet, Value};
use crate::solver::{self, Observer, Warning};

const PETTY_CELLS: usize = 20_000;

pub(crate) struct Filled {
    pub bytes: Vec<u8>,
    pub warnings: Vec<Warning>,
}

/// Runs on the current rayon pool. A JSON reply begins with `fields`, the warnings and the carried columns.
pub(crate) fn fill(
    upload: Upload,
    model: &SavedModel,
    (export, mut fields): (Export, Map<String, serde_json::Value>),
    limits: &Limits,
    observer: &dyn Observer,
) -> Result<Filled, Refusal> {
    let task = read(upload, limits)?.admit_in(Order::OfModel, Some(model), limits)?;
    let input = task.input();
    let cells = input.matrix.map_or(input.points * input.features, |matrix| matrix.rows * matrix.columns);
    // The estimate allows for learning, which is far more than a few rows take. They must not wait for memory.
    let _memory = limits.account.hold(if cells > PETTY_CELLS { task.estimated_bytes() } else { 0 })?;
    let outcome = task.solve(observer).map_err(|error| match error {
        solver::Error::Stopped => Refusal::new(ErrorCode::TimedOut, "These rows take too long to fill at once."),
        other => other.into(),
    })?;
    let (mut result, mut bytes) = (outcome.spooled(Cursor::new(Vec::new()))?, Vec::new());
    result.check(&export)?;
    if export == Export::All(ResultFormat::Json, Include::NOTHING) {
        fields.insert("warnings".into(), json!(outcome.warnings()));
        fields.extend(carried(&result)?.map(|columns| ("carried".into(), columns.into())));
        result.write_json_result(&fields, &mut bytes)?;
    } else {
        result.export(&export, &mut bytes)?;
    }
    Ok(Filled { bytes, warnings: outcome.solution.warnings })
}

/// The columns that are neither features nor categories, by name. None if there is none.
fn carried(result: &StoredResult) -> io::Result<Option<Map<String, serde_json::Value>>> {
    if result.layout.skipped.is_empty() {
        return Ok(None);
    }
    let table = Table::new(result, Include::NOTHING)?.only_carried().with_types()?;
    let mut cells = Cells { columns: vec![Vec::new(); table.columns.len()], next: 0 };
    table.write_rows(&mut cells)?;
    let named = table.columns.into_iter().zip(cells.columns).map(|(column, cells)| (column.name, cells.into()));
    Ok(Some(Map::from_iter(named)).filter(|columns| !columns.is_empty()))
}

struct Cells {
    columns: Vec<Vec<serde_json::Value>>,
    next: usize,
}

impl Sheet for Cells {
    fn add(&mut self, Entry { value, written, .. }: Entry) -> io::Result<()> {
        self.columns[self.next].push(match value {
            Value::Flag(flag) => flag.into(),
            Value::Whole(number) => number.into(),
            Value::Float(number) => number.into(),
            Value::Empty | Value::Text(_) | Value::Moment(_) => written.filter(|text| !text.is_empty()).into(),
        });
        self.next += 1;
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.next = 0;
        Ok(())
    }
}
