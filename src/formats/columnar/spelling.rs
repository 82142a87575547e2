//! An Arrow array's cells as the text that the table rules read.

use std::fmt::{Display, Write};

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType};
use arrow_schema::TimeUnit::{self, Microsecond, Millisecond, Nanosecond, Second};
use arrow_schema::{DataType as Type, Field};
use chrono::DateTime;

use super::{periods, wide};
use crate::formats::table::spelt_clock as clock;
use crate::formats::{Refusal, Result, quoted};

/// Appends a row's cell, and nothing for a null.
pub(crate) type Speller<'a> = Box<dyn Fn(usize, &mut String) + 'a>;

pub(super) const NANOSECONDS: i128 = 1_000_000_000;
pub(super) const DAY: i128 = 86_400 * NANOSECONDS;

pub(super) fn can_spell(of: &Type) -> bool {
    !of.is_nested() && !matches!(of, Type::Interval(_) | Type::RunEndEncoded(..) | Type::Dictionary(..))
}

/// For a type that [`can_spell`] takes, or a dictionary of one. The field's notes may say that its values stand for
/// others.
pub(crate) fn speller<'a>(field: &Field, array: &'a dyn Array) -> Result<Speller<'a>> {
    let spell = of_field(field, array)?;
    let Some(nulls) = array.logical_nulls() else { return Ok(spell) };
    Ok(Box::new(move |row, out| {
        if nulls.is_valid(row) {
            spell(row, out);
        }
    }))
}

fn of_field<'a>(field: &Field, array: &'a dyn Array) -> Result<Speller<'a>> {
    if let Some(dictionary) = array.as_any_dictionary_opt().filter(|dictionary| !dictionary.values().is_empty()) {
        let (keys, spell) = (dictionary.normalized_keys(), of_field(field, dictionary.values())?);
        return Ok(Box::new(move |row, out| spell(keys[row], out)));
    }
    if let Some((frequency, counts)) = periods::frequency(field).zip(array.as_primitive_opt::<Int64Type>()) {
        let spell = periods::speller(&frequency).ok_or_else(|| {
            let (name, frequency) = (quoted(field.name()), quoted(&frequency));
            Refusal::unsupported(format!(
                "Column {name} holds periods of {frequency}, which is unknown. Save them as text."
            ))
        })?;
        return Ok(shown(move |row| spell(counts.value(row).into())));
    }
    let bytes = |row| array.as_fixed_size_binary().value(row).try_into().unwrap_or_default();
    Ok(match wide::is_signed(field) {
        Some(true) => shown(move |row| i128::from_le_bytes(bytes(row))),
        Some(false) => shown(move |row| u128::from_le_bytes(bytes(row))),
        None => of_values(array),
    })
}

fn shown<'a, T: Display>(value: impl Fn(usize) -> T + 'a) -> Speller<'a> {
    Box::new(move |row, out| _ = write!(out, "{}", value(row)))
}

fn of_values(array: &dyn Array) -> Speller<'_> {
    match array.data_type() {
        Type::Boolean => shown(|row| array.as_boolean().value(row)),
        Type::Utf8 => shown(|row| array.as_string::<i32>().value(row)),
        Type::LargeUtf8 => shown(|row| array.as_string::<i64>().value(row)),
        Type::Utf8View => shown(|row| array.as_string_view().value(row)),
        Type::Binary => shown(|row| bytes(array.as_binary::<i32>().value(row))),
        Type::LargeBinary => shown(|row| bytes(array.as_binary::<i64>().value(row))),
        Type::BinaryView => shown(|row| bytes(array.as_binary_view().value(row))),
        Type::FixedSizeBinary(_) => shown(|row| hexadecimal(array.as_fixed_size_binary().value(row))),
        Type::Int8 => number::<Int8Type>(array),
        Type::Int16 => number::<Int16Type>(array),
        Type::Int32 => number::<Int32Type>(array),
        Type::Int64 => number::<Int64Type>(array),
        Type::UInt8 => number::<UInt8Type>(array),
        Type::UInt16 => number::<UInt16Type>(array),
        Type::UInt32 => number::<UInt32Type>(array),
        Type::UInt64 => number::<UInt64Type>(array),
        Type::Float16 => number::<Float16Type>(array),
        Type::Float32 => number::<Float32Type>(array),
        Type::Float64 => number::<Float64Type>(array),
        Type::Decimal32(..) => decimal::<Decimal32Type>(array),
        Type::Decimal64(..) => decimal::<Decimal64Type>(array),
        Type::Decimal128(..) => decimal::<Decimal128Type>(array),
        Type::Decimal256(..) => decimal::<Decimal256Type>(array),
        Type::Date32 => ticks::<Date32Type>(array, DAY, date),
        Type::Date64 => ticks::<Date64Type>(array, length(Millisecond), date),
        Type::Timestamp(unit, zone) => {
            let spell = if zone.is_some() { instant } else { moment };
            match unit {
                Second => ticks::<TimestampSecondType>(array, length(*unit), spell),
                Millisecond => ticks::<TimestampMillisecondType>(array, length(*unit), spell),
                Microsecond => ticks::<TimestampMicrosecondType>(array, length(*unit), spell),
                Nanosecond => ticks::<TimestampNanosecondType>(array, length(*unit), spell),
            }
        }
        Type::Time32(Second) => ticks::<Time32SecondType>(array, length(Second), clock),
        Type::Time32(unit) => ticks::<Time32MillisecondType>(array, length(*unit), clock),
        Type::Time64(Microsecond) => ticks::<Time64MicrosecondType>(array, length(Microsecond), clock),
        Type::Time64(unit) => ticks::<Time64NanosecondType>(array, length(*unit), clock),
        Type::Duration(unit @ Second) => ticks::<DurationSecondType>(array, length(*unit), clock),
        Type::Duration(unit @ Millisecond) => ticks::<DurationMillisecondType>(array, length(*unit), clock),
        Type::Duration(unit @ Microsecond) => ticks::<DurationMicrosecondType>(array, length(*unit), clock),
        Type::Duration(unit @ Nanosecond) => ticks::<DurationNanosecondType>(array, length(*unit), clock),
        // Every cell is null.
        _ => Box::new(|_, _| {}),
    }
}

fn number<T: ArrowPrimitiveType>(array: &dyn Array) -> Speller<'_> {
    let values = array.as_primitive::<T>();
    // Unlike `Display`, this gives a large float an exponent.
    Box::new(|row, out| _ = write!(out, "{:?}", values.value(row)))
}

fn decimal<T: DecimalType>(array: &dyn Array) -> Speller<'_> {
    shown(|row| array.as_primitive::<T>().value_as_string(row))
}

/// Older writers store text as bytes.
fn bytes(value: &[u8]) -> String {
    str::from_utf8(value).map_or_else(|_| hexadecimal(value), str::to_owned)
}

fn hexadecimal(value: &[u8]) -> String {
    value.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// In nanoseconds.
fn length(unit: TimeUnit) -> i128 {
    match unit {
        Second => NANOSECONDS,
        Millisecond => 1_000_000,
        Microsecond => 1000,
        Nanosecond => 1,
    }
}

/// `spell` takes nanoseconds, of which a tick has `length`.
fn ticks<T: ArrowPrimitiveType<Native: Into<i128>>>(
    array: &dyn Array,
    length: i128,
    spell: fn(i128) -> String,
) -> Speller<'_> {
    let values = array.as_primitive::<T>();
    shown(move |row| spell(values.value(row).into() * length))
}

/// Beyond the calendar's range, it is the time since 1970.
pub(super) fn moment(nanoseconds: i128) -> String {
    let seconds = i64::try_from(nanoseconds.div_euclid(NANOSECONDS)).ok();
    let known =
        seconds.and_then(|seconds| DateTime::from_timestamp(seconds, nanoseconds.rem_euclid(NANOSECONDS) as u32));
    known.map_or_else(|| clock(nanoseconds), |moment| moment.naive_utc().to_string())
}

pub(super) fn instant(nanoseconds: i128) -> String {
    moment(nanoseconds) + "Z"
}

pub(super) fn date(nanoseconds: i128) -> String {
    moment(nanoseconds).trim_end_matches(" 00:00:00").to_owned()
}
