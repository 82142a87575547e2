//! A data frame goes to a job as Arrow, and its filled categories come back as Parquet. Doing that here spares users
//! a package for either.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{ArrayRef, DictionaryArray, Float64Array, LargeStringArray, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::writer::StreamWriter;
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use pyo3::exceptions::{PyOverflowError, PyValueError};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use crate::formats::columnar::speller;
use crate::task::Refusal;

/// `kind` says what `cells` are: the bytes of `floats`, or else a list of text and None, which
/// are `labels` if their numbers are never to be used as such.
fn array(kind: &str, cells: &Bound<PyAny>) -> PyResult<ArrayRef> {
    let words = || cells.extract::<Vec<Option<String>>>().map(LargeStringArray::from);
    Ok(match kind {
        "floats" => Arc::new(Float64Array::new(Buffer::from_slice_ref(cells.extract::<&[u8]>()?).into(), None)),
        "labels" => {
            let rows = i32::try_from(cells.len()?).map_err(PyOverflowError::new_err)?;
            Arc::new(DictionaryArray::<Int32Type>::new((0..rows).collect(), Arc::new(words()?)))
        }
        "text" => Arc::new(words()?),
        _ => return Err(PyValueError::new_err(format!("{kind} is no kind of column."))),
    })
}

/// `columns` yields each one's name, kind and cells.
#[pyfunction]
pub(super) fn write_arrow(python: Python, columns: &Bound<PyAny>) -> PyResult<Vec<u8>> {
    let mut arrays = Vec::new();
    for column in columns.try_iter()? {
        let (name, kind, cells): (String, String, Bound<PyAny>) = column?.extract()?;
        arrays.push((name, array(&kind, &cells)?, true));
    }
    let written = python.detach(|| {
        let batch = RecordBatch::try_from_iter_with_nullable(arrays)?;
        let mut writer = StreamWriter::try_new(Vec::new(), &batch.schema())?;
        writer.write(&batch)?;
        writer.into_inner()
    });
    Ok(written.map_err(Refusal::from)?)
}

/// Whether a last row of this name sums up the others.
#[pyfunction]
pub(super) fn is_summary(label: &str) -> bool {
    crate::formats::table::is_summary(label)
}

/// One column of a result table, as text.
#[pyfunction]
pub(super) fn read_words(table: PyBackedBytes, column: usize) -> PyResult<Vec<String>> {
    let builder = ParquetRecordBatchReaderBuilder::try_new(Bytes::from_owner(table)).map_err(Refusal::from)?;
    let only = ProjectionMask::roots(builder.parquet_schema(), [column]);
    let mut words = Vec::new();
    for batch in builder.with_projection(only).build().map_err(Refusal::from)? {
        let batch = batch.map_err(Refusal::from)?;
        let spell = speller(batch.schema_ref().field(0), batch.column(0))?;
        for row in 0..batch.num_rows() {
            let mut word = String::new();
            spell(row, &mut word);
            words.push(word);
        }
    }
    Ok(words)
}
