//! Raw little-endian floats, whose shape comes as a parameter.

use super::binary::{Element, Endian, Packing};
use super::dataset::{Content, Opened};
use super::options::Dtype;
use super::{Format, Limits, ReadOptions, Refusal, Result, Source};

fn shape(options: &ReadOptions) -> Result<[u64; 2]> {
    let shape = options.shape.as_deref().and_then(|shape| shape.try_into().ok());
    shape
        .ok_or_else(|| Refusal::parameter("`shape` must be the numbers of rows and of columns, as in `shape=1000,64`."))
}

fn element(options: &ReadOptions) -> Element {
    match options.dtype.unwrap_or_default() {
        Dtype::F32 => Element::F32,
        Dtype::F64 => Element::F64,
    }
}

/// How long a file with these options must be.
pub(super) fn length(options: &ReadOptions) -> Result<u64> {
    let [rows, columns] = shape(options)?;
    Ok(rows.saturating_mul(columns).saturating_mul(element(options).size() as u64))
}

pub(super) fn open(source: &mut dyn Source, actual: u64, options: &ReadOptions, limits: &Limits) -> Result<Opened> {
    let (shape @ [rows, columns], element, expected) = (shape(options)?, element(options), length(options)?);
    limits.check_cells(rows, columns)?;
    if actual != expected {
        return Err(Refusal::data(format!(
            "{rows} × {columns} floats of {} bytes make {expected} bytes, but the file has {actual}. \
             Check `shape` and `dtype`, and that the file is whole.",
            element.size()
        )));
    }
    let packing = Packing { element, endian: Endian::Little, order: options.order.unwrap_or_default() };
    Ok(Opened::new(Format::Raw, Content::Matrix(packing.read(source, shape, limits)?)))
}
