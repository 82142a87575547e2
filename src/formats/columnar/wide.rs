//! Polars' integers of 128 bits, which Arrow does not have. They are decoded as 16 bytes each, the lowest first.

use std::collections::HashMap;

use arrow_schema::{DataType, Field, Schema};
use base64::prelude::*;
use parquet::arrow::{ARROW_SCHEMA_META_KEY, encode_arrow_schema};
use parquet::file::metadata::KeyValue;

use crate::formats::Result;

/// The key that marks a field of 16 bytes as an integer. Its value says whether that is signed.
const IS_SIGNED: &str = "sssa:int128_is_signed";

/// None for a field of any other type.
pub(super) fn is_signed(field: &Field) -> Option<bool> {
    field.metadata().get(IS_SIGNED).filter(|_| *field.data_type() == DataType::FixedSizeBinary(16))?.parse().ok()
}

fn stand_in(stored: arrow_ipc::Field) -> Option<Field> {
    let is_signed = stored.type_as_int().filter(|int| int.bitWidth() == 128)?.is_signed();
    let field = Field::new(stored.name().unwrap_or_default(), DataType::FixedSizeBinary(16), stored.nullable());
    Some(field.with_metadata(HashMap::from([(IS_SIGNED.to_owned(), is_signed.to_string())])))
}

fn has_any(stored: arrow_ipc::Schema) -> bool {
    stored.fields().into_iter().flatten().any(|field| stand_in(field).is_some())
}

pub(super) fn schema(stored: arrow_ipc::Schema) -> Result<Schema> {
    if !has_any(stored) {
        return Ok(arrow_ipc::convert::try_fb_to_schema(stored)?);
    }
    let fields = stored.fields().into_iter().flatten().map(|field| stand_in(field).unwrap_or_else(|| field.into()));
    Ok(Schema::new(Vec::from_iter(fields)))
}

/// A Parquet file's note of its Arrow schema, in a form that the library reads. None if it is so already.
pub(super) fn mended_note(notes: &[KeyValue]) -> Option<KeyValue> {
    let note = notes.iter().find(|note| note.key == ARROW_SCHEMA_META_KEY)?;
    let bytes = BASE64_STANDARD.decode(note.value.as_ref()?).ok()?;
    // The message follows a marker and its length.
    let stored =
        arrow_ipc::root_as_message(bytes.get(8..)?).ok()?.header_as_schema().filter(|stored| has_any(*stored))?;
    Some(KeyValue::new(note.key.clone(), encode_arrow_schema(&schema(stored).ok()?)))
}
