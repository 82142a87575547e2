//! What a run learnt, by whichever solver.

use crate::error::{Error, Result};
use crate::metered::Meter;
use crate::{Rules, auto, sparse};

#[derive(Clone, Debug)]
pub enum Model {
    Dense(Box<auto::Model>),
    Sparse(Box<sparse::Model>),
}

impl Model {
    pub fn to_bytes(&self) -> Vec<u8> {
        match self {
            Self::Dense(model) => model.to_bytes(),
            Self::Sparse(model) => model.to_bytes(),
        }
    }

    #[cfg(test)]
    pub(crate) fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::decode(bytes, &mut |_| true)
    }

    /// `meter` hears how much memory the model has come to, and can end the decoding.
    pub fn decode(bytes: &[u8], meter: Meter) -> Result<Self> {
        match bytes.split_first() {
            Some((format, rest)) if sparse::FORMATS.contains(format) => {
                let model = sparse::Model::decode(*format, rest, meter).ok_or_else(Error::damaged_model)?;
                Ok(Self::Sparse(model.into()))
            }
            _ => auto::Model::decode(bytes, meter).map(|model| Self::Dense(model.into())),
        }
    }

    pub fn features(&self) -> usize {
        match self {
            Self::Dense(model) => model.features(),
            Self::Sparse(model) => model.columns(),
        }
    }

    /// Those that its fills obey. A list has one feature, which is all of its matrix's columns.
    pub fn rules(&self, of_list: bool) -> Rules {
        let rules = match self {
            Self::Dense(model) => model.rules.clone(),
            Self::Sparse(model) => model.rules(),
        };
        if of_list { rules.of_all(None) } else { rules }
    }

    /// By label, each cluster's rank and its share of the rows.
    pub fn clusters(&self) -> Vec<(usize, f64)> {
        let mut clusters = match self {
            Self::Dense(model) => model.ranks_and_weights(),
            Self::Sparse(model) => model.ranks_and_weights(),
        };
        let total: f64 = clusters.iter().map(|(_, weight)| weight).sum();
        clusters.iter_mut().for_each(|(_, weight)| *weight = crate::numeric::ratio(*weight, total));
        clusters
    }
}
