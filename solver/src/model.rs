//! What a run learnt, by whichever solver.

use crate::error::{Error, Result};
use crate::{auto, sparse};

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

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        match bytes.split_first() {
            Some((&sparse::FORMAT, rest)) => {
                sparse::Model::from_bytes(rest).map(|model| Self::Sparse(model.into())).ok_or_else(Error::damaged_model)
            }
            _ => auto::Model::from_bytes(bytes).map(|model| Self::Dense(model.into())),
        }
    }

    pub(crate) fn features(&self) -> usize {
        match self {
            Self::Dense(model) => model.features(),
            Self::Sparse(model) => model.columns(),
        }
    }
}
