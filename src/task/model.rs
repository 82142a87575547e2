//! A model's file: what a job learnt, with the names by which new columns are matched to it.

use std::io::{self, Read, Write};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use super::columns::StoredCategory;
use super::{Account, Refusal, blob};
use crate::codes::ErrorCode;
use crate::formats::binary::{read_array, read_bytes};
use crate::formats::{Keys, Layout};
use crate::solver::{self, Model};

/// From this version on, the file ends with the CRC-32 of all that comes before.
const CHECKED: u32 = 2;
/// The most memory that a byte of the header takes once it is parsed.
const OF_A_HEADER_BYTE: u64 = 24;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Header {
    pub features: usize,
    pub names: Option<Vec<String>>,
    /// Columns that the fit left out. New rows may bring them again.
    pub carried: Vec<String>,
    model_bytes: u64,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<Category>,
    #[serde(default, skip_serializing_if = "Keys::is_empty")]
    pub keys: Keys,
    /// The places of the columns of codes, for rows that come without names.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub codes: Vec<usize>,
    /// If it was learnt from a list: the names of that one's three columns.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub entries: Option<[String; 3]>,
    /// For each feature and then each category, the error to expect in a gap, and the mean's. A list has one feature.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub errors: Vec<Option<[f64; 2]>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Category {
    /// Among all the columns that were sent.
    pub column: usize,
    pub name: Option<String>,
    pub levels: Vec<String>,
}

impl Category {
    /// Its name, or else its number from 1.
    pub fn label(&self) -> String {
        self.name.clone().unwrap_or_else(|| self.column.saturating_add(1).to_string())
    }
}

/// Its clones share the file, and the solver's model once that is decoded.
#[derive(Clone, Debug)]
pub(crate) struct SavedModel(Arc<Contents>);

#[derive(Debug)]
struct Contents {
    header: Header,
    file: Bytes,
    /// Where the solver's bytes lie in the file.
    learnt: Range<usize>,
    /// With the memory that it takes.
    decoded: OnceLock<(Model, u64)>,
}

impl SavedModel {
    /// `layout` is that of the data which the model was fitted to. If that was a list, `listed` has its matrix's columns.
    pub(super) fn new(
        learnt: &[u8],
        layout: &Layout,
        categories: Vec<StoredCategory>,
        listed: Option<Vec<String>>,
        errors: Vec<Option<[f64; 2]>>,
    ) -> io::Result<Self> {
        let category = |StoredCategory { column, levels, .. }| Category {
            column,
            name: layout.header.as_ref().and_then(|names| names.get(column).cloned()),
            levels,
        };
        let carried = layout.header.iter().flat_map(|names| layout.skipped.iter().map(|column| names[*column].clone()));
        let header = Header {
            features: listed.as_ref().map_or(layout.orient(layout.shape())[1], Vec::len),
            names: listed.or_else(|| layout.feature_names()),
            carried: carried.collect(),
            model_bytes: learnt.len() as u64,
            categories: categories.into_iter().map(category).collect(),
            keys: layout.keys.clone(),
            codes: layout.codes().collect(),
            entries: layout.entries.map(|columns| columns.map(|column| layout.label(column))),
            errors,
        };
        let mut file = Vec::new();
        blob::MODEL.write_header(&mut file, &header)?;
        let place = file.len()..file.len() + learnt.len();
        file.extend(learnt);
        file.extend(checksum(&file));
        Ok(Self(Arc::new(Contents { header, file: file.into(), learnt: place, decoded: OnceLock::new() })))
    }

    /// Reads one from within a blob.
    pub fn load(input: &mut dyn Read, account: &Account) -> io::Result<Self> {
        let frame = blob::MODEL.read_frame(input)?;
        account.keep(OF_A_HEADER_BYTE * frame.bytes.len() as u64).map_err(io::Error::other)?;
        let (header, mut file): (Header, _) = (frame.header()?, frame.bytes);
        let start = file.len();
        file.append(&mut read_bytes(input, header.model_bytes)?);
        let learnt = start..file.len();
        if frame.version >= CHECKED {
            let sum = checksum(&file);
            if read_array(input)? != sum {
                return Err(blob::damaged("its checksum is wrong"));
            }
            file.reserve_exact(sum.len());
            file.extend(sum);
        }
        if header.names.as_ref().is_some_and(|names| names.len() != header.features) {
            return Err(blob::damaged("its names do not fit its features"));
        }
        Ok(Self(Arc::new(Contents { header, file: file.into(), learnt, decoded: OnceLock::new() })))
    }

    /// Reads and checks a whole file that a user has given.
    pub fn open(input: &mut dyn Read, account: &Account) -> Result<Self, Refusal> {
        let whole = Self::load(input, account).and_then(|model| match input.read(&mut [0])? {
            0 => Ok(model),
            _ => Err(blob::damaged("it goes on past its end")),
        });
        let model = whole.map_err(|error| {
            let problem = match error.kind() {
                io::ErrorKind::UnexpectedEof => "it is cut off".to_owned(),
                io::ErrorKind::InvalidData => crate::formats::shortened(&error.to_string(), 200),
                _ => return error.into(),
            };
            let detail = format!("The model cannot be read: {problem}. Give a model's file as sssa wrote it.");
            Refusal::new(ErrorCode::InvalidModel, detail)
        })?;
        model.decode(account)?;
        Ok(model)
    }

    /// Only the first call does the work, and takes memory.
    pub fn decode(&self, account: &Account) -> Result<&Model, Refusal> {
        let Contents { header, file, learnt, decoded } = &*self.0;
        if let Some((model, _)) = decoded.get() {
            return Ok(model);
        }
        let (mut memory, mut taken) = (account.empty_hold(), Ok(0));
        let model = Model::decode(&file[learnt.clone()], &mut |bytes| {
            taken = memory.grow_to(bytes).map(|()| bytes);
            taken.is_ok()
        });
        let (taken, model) = (taken?, model?);
        memory.keep();
        if model.features() != header.features {
            return Err(solver::Error::damaged_model().into());
        }
        Ok(&decoded.get_or_init(|| (model, taken)).0)
    }

    pub fn file(&self) -> &Bytes {
        &self.0.file
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        out.write_all(self.file())
    }

    /// An upper estimate of what it takes now.
    pub fn memory(&self) -> u64 {
        let Contents { file, learnt, decoded, .. } = &*self.0;
        file.len() as u64 + OF_A_HEADER_BYTE * learnt.start as u64 + decoded.get().map_or(0, |(_, bytes)| *bytes)
    }

    pub(super) fn header(&self) -> &Header {
        &self.0.header
    }

    /// Of each of its categories.
    pub(super) fn levels(&self) -> Vec<Vec<String>> {
        self.header().categories.iter().map(|category| category.levels.clone()).collect()
    }

    /// Each feature's name, or else its number from 1.
    pub(super) fn labels(&self) -> Vec<String> {
        let Header { names, features, .. } = self.header();
        names.clone().unwrap_or_else(|| (1..=*features).map(|number| number.to_string()).collect())
    }
}

fn checksum(bytes: &[u8]) -> [u8; 4] {
    let mut sum = flate2::Crc::new();
    sum.update(bytes);
    sum.sum().to_le_bytes()
}
