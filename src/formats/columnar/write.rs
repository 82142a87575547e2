//! Writes a table as Parquet, a group of rows at a time.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Date32Builder, Float64Builder, Int64Builder, StringBuilder};
use arrow_array::types::{TimestampMicrosecondType, TimestampNanosecondType};
use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use crate::formats::table::{Entry, Sheet, Type, Value};

/// About how much of the table is held at once.
const GROUP_BYTES: usize = 16 << 20;

enum Builder {
    Text(StringBuilder),
    Flag(BooleanBuilder),
    Whole(Int64Builder),
    Float(Float64Builder),
    Date(Date32Builder),
    Moment { ticks: Int64Builder, unit: TimeUnit, zone: Option<Arc<str>> },
}

impl Builder {
    /// With no room set aside, since a table may have thousands of columns.
    fn new(of: Type) -> (Self, DataType) {
        match of {
            Type::Text => (Self::Text(StringBuilder::with_capacity(0, 0)), DataType::Utf8),
            Type::Flag => (Self::Flag(BooleanBuilder::with_capacity(0)), DataType::Boolean),
            Type::Whole => (Self::Whole(Int64Builder::with_capacity(0)), DataType::Int64),
            Type::Float => (Self::Float(Float64Builder::with_capacity(0)), DataType::Float64),
            Type::Date => (Self::Date(Date32Builder::with_capacity(0)), DataType::Date32),
            Type::Moment { is_utc, has_nanoseconds } => {
                let unit = if has_nanoseconds { TimeUnit::Nanosecond } else { TimeUnit::Microsecond };
                let zone = is_utc.then(|| "UTC".into());
                let of = DataType::Timestamp(unit, zone.clone());
                (Self::Moment { ticks: Int64Builder::with_capacity(0), unit, zone }, of)
            }
        }
    }

    /// A number may stand among text. Any other value of another type than the column's is a null.
    fn add(&mut self, value: Value) {
        match (self, value) {
            (Self::Text(own), Value::Text(text)) => own.append_value(text),
            (Self::Text(own), Value::Whole(number)) => own.append_value(number.to_string()),
            (Self::Text(own), Value::Float(number)) if !number.is_nan() => own.append_value(number.to_string()),
            (Self::Flag(own), Value::Flag(flag)) => own.append_value(flag),
            (Self::Whole(own), Value::Whole(number)) => own.append_value(number),
            (Self::Float(own), Value::Whole(number)) => own.append_value(number as f64),
            (Self::Float(own), Value::Float(number)) if !number.is_nan() => own.append_value(number),
            (Self::Date(own), Value::Moment(moment)) => own.append_value(moment.date().to_epoch_days()),
            (Self::Moment { ticks, unit: TimeUnit::Nanosecond, .. }, Value::Moment(moment)) => {
                ticks.append_option(moment.and_utc().timestamp_nanos_opt());
            }
            (Self::Moment { ticks, .. }, Value::Moment(moment)) => {
                ticks.append_value(moment.and_utc().timestamp_micros())
            }
            (Self::Text(own), _) => own.append_null(),
            (Self::Flag(own), _) => own.append_null(),
            (Self::Whole(own) | Self::Moment { ticks: own, .. }, _) => own.append_null(),
            (Self::Float(own), _) => own.append_null(),
            (Self::Date(own), _) => own.append_null(),
        }
    }

    fn finish(&mut self) -> ArrayRef {
        match self {
            Self::Text(own) => Arc::new(own.finish()),
            Self::Flag(own) => Arc::new(own.finish()),
            Self::Whole(own) => Arc::new(own.finish()),
            Self::Float(own) => Arc::new(own.finish()),
            Self::Date(own) => Arc::new(own.finish()),
            Self::Moment { ticks, unit: TimeUnit::Nanosecond, zone } => {
                Arc::new(ticks.finish().reinterpret_cast::<TimestampNanosecondType>().with_timezone_opt(zone.clone()))
            }
            Self::Moment { ticks, zone, .. } => {
                Arc::new(ticks.finish().reinterpret_cast::<TimestampMicrosecondType>().with_timezone_opt(zone.clone()))
            }
        }
    }
}

pub(crate) struct ParquetWriter<'a> {
    out: &'a mut dyn Write,
    /// It wants a sink that can cross threads, so its bytes are passed on after each group.
    writer: ArrowWriter<Vec<u8>>,
    schema: SchemaRef,
    builders: Vec<Builder>,
    column: usize,
    held: usize,
}

impl<'a> ParquetWriter<'a> {
    pub fn new(out: &'a mut dyn Write, columns: impl Iterator<Item = (String, Type)>) -> io::Result<Self> {
        let column = |(name, of)| {
            let (builder, of) = Builder::new(of);
            (builder, Field::new(name, of, true))
        };
        let (builders, fields): (_, Vec<_>) = columns.map(column).unzip();
        let schema = Arc::new(Schema::new(fields));
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            .set_dictionary_enabled(false)
            .set_statistics_enabled(EnabledStatistics::None)
            .set_offset_index_disabled(true);
        let writer = ArrowWriter::try_new(Vec::new(), schema.clone(), Some(properties.build()))?;
        Ok(Self { out, writer, schema, builders, column: 0, held: 0 })
    }

    fn write_group(&mut self) -> io::Result<()> {
        let columns = self.builders.iter_mut().map(Builder::finish).collect();
        self.writer.write(&RecordBatch::try_new(self.schema.clone(), columns).map_err(io::Error::other)?)?;
        self.writer.flush()?;
        self.held = 0;
        self.out.write_all(&std::mem::take(self.writer.inner_mut()))
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.write_group()?;
        self.out.write_all(&self.writer.into_inner()?)
    }
}

impl Sheet for ParquetWriter<'_> {
    fn add(&mut self, entry: Entry) -> io::Result<()> {
        self.held += size_of::<f64>() + if let Value::Text(text) = entry.value { text.len() } else { 0 };
        self.builders[self.column].add(entry.value);
        self.column += 1;
        Ok(())
    }

    fn end_row(&mut self) -> io::Result<()> {
        self.column = 0;
        if self.held < GROUP_BYTES { Ok(()) } else { self.write_group() }
    }
}
