//! What a result table can hold beside the filled data.

use serde::Deserialize;
use utoipa::ToSchema;

use super::Refusal;
use crate::formats::quoted;

/// More columns for a result table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, ToSchema, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Extra {
    /// `NAME_std` for each numeric column: the standard error of each fill
    Std,
    /// `NAME_filled` for each numeric column and category: whether the cell was filled
    Filled,
    /// `NAME_outlier` for each numeric column: whether the value was judged wrong
    Outliers,
    /// `confidence`: the probability that the label is right
    Confidence,
}

/// A set of extras, which come in one order however they were listed, and whether the labels come too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Include {
    extras: u8,
    pub cluster: bool,
}

impl Include {
    /// Nothing but the usual columns.
    pub const NOTHING: Self = Self { extras: 0, cluster: true };

    pub fn with_cluster(self, cluster: bool) -> Self {
        Self { cluster, ..self }
    }

    /// From lists with commas.
    pub fn parse<'a>(lists: impl IntoIterator<Item = &'a str>) -> Result<Self, Refusal> {
        let names = lists.into_iter().flat_map(|list| list.split(',')).map(str::trim).filter(|name| !name.is_empty());
        let extra = |name| {
            clap::ValueEnum::from_str(name, true).map_err(|_| {
                Refusal::parameter(format!(
                    "`include` has {}, but takes std, filled, outliers and confidence.",
                    quoted(name)
                ))
            })
        };
        names.map(extra).collect()
    }

    pub fn has(self, extra: Extra) -> bool {
        self.extras >> extra as u8 & 1 == 1
    }
}

impl FromIterator<Extra> for Include {
    fn from_iter<I: IntoIterator<Item = Extra>>(extras: I) -> Self {
        Self { extras: extras.into_iter().fold(0, |set, extra| set | 1 << extra as u8), ..Self::NOTHING }
    }
}
