//! The one path from an upload to an exported result, which the service and `sssa run` both take.
//!
//! [`read`] parses an [`Upload`] into a [`Draft`]. Admitted, that is a [`Task`], which can be stored
//! and solved. Its [`Outcome`] is stored too, and opened again as a [`StoredResult`] to export.

mod blob;
mod carried;
mod coefficients;
mod column_detail;
mod columns;
mod distinctions;
mod draft;
mod draws;
mod export;
mod export_categories;
mod export_table;
mod fill;
mod header;
mod histogram;
mod include;
mod input;
mod inspection;
mod matching;
mod model;
mod notices;
mod outcome;
mod outliers;
mod outline;
mod overview;
mod params;
mod raw_params;
mod ready;
mod records;
mod remedies;
mod report;
mod stored;
mod table;
#[cfg(test)]
mod tests;

pub(crate) use column_detail::{ColumnDetail, Part};
pub(crate) use draft::{Upload, read};
pub(crate) use export::{ArrayFormat, ArrayName, CoefficientFormat, Export, ResultFormat};
pub(crate) use fill::{Filled, fill};
pub(crate) use include::{Extra, Include};
pub(crate) use input::InputSummary;
pub(crate) use inspection::Inspection;
pub(crate) use model::SavedModel;
pub(crate) use outcome::Outcome;
pub(crate) use outline::Outline;
pub(crate) use overview::Overview;
pub(crate) use params::{Params, is_parameter, query_parameters};
pub(crate) use raw_params::RawParams;
pub(crate) use ready::Task;
pub(crate) use report::{Clustering, ColumnReport, Report, overall_error};
pub(crate) use stored::StoredResult;

pub(crate) use crate::formats::{Account, Limits, MaskName, Refusal, Scratch, Source};
