//! Models that an owner keeps under a name. Another owner's model does not exist.

use std::time::{Duration, Instant};

use serde::Serialize;
use serde_json::{Map, Value};
use sqlx::Row;
use sqlx::any::AnyRow;
use utoipa::ToSchema;
use uuid::Uuid;

use super::blobs::Blob;
use super::database::args;
use super::job::{json, rfc3339, to_json, uuid_of};
use super::{Error, Jobs, Result, blocking};
use crate::task::{Account, Outline, SavedModel};

/// A replaced version stays in the store as long as an ended job does, but no longer than this.
const LONGEST_GRACE: Duration = Duration::from_secs(24 * 3600);

macro_rules! model_columns {
    () => {
        "name, version, turn, created_at, bytes, job, outline"
    };
}

/// Within a statement on `models`: the versions that have replaced a row.
macro_rules! later_versions {
    () => {
        "SELECT 1 FROM models later WHERE later.owner = models.owner AND later.name = models.name
            AND (later.turn, later.version) > (models.turn, models.version)"
    };
}

macro_rules! latest {
    () => {
        " FROM models WHERE owner = $1 AND name = $2 ORDER BY turn DESC, version DESC LIMIT 1"
    };
}

const INSERT: &str = concat!(
    "INSERT INTO models (owner, name, version, turn, created_at, bytes, job, outline)
    SELECT $1, $2, $3, coalesce(max(turn), 0) + 1, {now}, $4, $5, $6 FROM models WHERE owner = $1 AND name = $2
    HAVING count(*) > 0 OR (SELECT count(DISTINCT name) FROM models WHERE owner = $1) < $7
    RETURNING ",
    model_columns!()
);
const LIST: &str =
    concat!("SELECT ", model_columns!(), " FROM models WHERE owner = $1 AND NOT EXISTS (", later_versions!(), ")");
const EXPIRE: &str = concat!(
    "DELETE FROM models WHERE EXISTS (",
    later_versions!(),
    " AND later.created_at <= {now} - $1) RETURNING version"
);

/// A model that is kept under a name.
#[derive(Serialize, ToSchema)]
pub(crate) struct NamedModel {
    /// Its name.
    name: String,
    /// It changes each time the model is replaced.
    version: Uuid,
    /// When this version was kept.
    #[schema(format = DateTime)]
    created_at: String,
    /// The size of its file.
    bytes: u64,
    /// The id of the job that learnt it, which may have expired since. Null if it was uploaded.
    #[schema(required)]
    job: Option<String>,
    #[serde(flatten)]
    #[schema(value_type = Outline)]
    outline: Map<String, Value>,
    /// Whether its name had no model before it.
    #[serde(skip)]
    pub is_first: bool,
}

impl NamedModel {
    fn from_row(row: &AnyRow) -> sqlx::Result<Self> {
        Ok(Self {
            name: row.try_get("name")?,
            version: uuid_of(row, "version")?,
            created_at: rfc3339(row.try_get("created_at")?),
            bytes: row.try_get::<i64, _>("bytes")?.unsigned_abs(),
            job: row.try_get("job")?,
            outline: json(row, "outline")?,
            is_first: row.try_get::<i64, _>("turn")? == 1,
        })
    }
}

/// A model that has been checked, and is to be kept.
pub(crate) struct NewModel {
    pub model: SavedModel,
    pub outline: Outline,
    pub job: Option<Uuid>,
}

/// One version of a named model, ready to fill rows.
#[derive(Clone)]
pub(crate) struct Version {
    pub id: Uuid,
    pub model: SavedModel,
}

impl Jobs {
    /// Replaces any model of that name. When this returns, the new one is durable.
    pub async fn keep_model(&self, owner: &str, name: &str, new: NewModel) -> Result<NamedModel> {
        let (NewModel { model, outline, job }, version) = (new, Uuid::now_v7());
        let (job, most) = (job.map(String::from), self.config.max_models);
        let row = args![owner, name, version, model.file().len(), job, to_json(&outline), most];
        self.database.restore_reserve().await?;
        let blobs = self.blobs.clone();
        blocking(move || blobs.write(Blob::Model(version), |out| model.write(out))).await?;
        let inserted = self.database.write(INSERT, row).await;
        self.cache.forget(owner, name);
        // After an error the row may have been committed all the same, so the blob is left for the sweep to judge.
        let Some(row) = inserted?.pop() else {
            self.remove_blobs([Blob::Model(version)]).await;
            return Err(Error::TooManyModels(most));
        };
        tracing::info!(%version, "model kept");
        Ok(NamedModel::from_row(&row)?)
    }

    /// In the order of their names.
    pub async fn models(&self, owner: &str) -> Result<Vec<NamedModel>> {
        let rows = self.database.read(LIST, args![owner]).await?;
        let mut models = rows.iter().map(NamedModel::from_row).collect::<sqlx::Result<Vec<_>>>()?;
        models.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(models)
    }

    pub async fn describe_model(&self, owner: &str, name: &str) -> Result<NamedModel> {
        let rows = self.database.read(concat!("SELECT ", model_columns!(), latest!()), args![owner, name]).await?;
        Ok(NamedModel::from_row(rows.first().ok_or(Error::NoSuchModel)?)?)
    }

    /// With all its versions.
    pub async fn delete_model(&self, owner: &str, name: &str) -> Result<()> {
        let delete = "DELETE FROM models WHERE owner = $1 AND name = $2 RETURNING version";
        let deleted = self.database.write(delete, args![owner, name]).await;
        self.cache.forget(owner, name);
        self.remove_versions(&Some(deleted?).filter(|rows| !rows.is_empty()).ok_or(Error::NoSuchModel)?).await
    }

    /// The version that answers now. A change on another replica may take a second to show.
    pub async fn model(&self, owner: &str, name: &str) -> Result<Version> {
        match self.cache.fresh(owner, name) {
            Some(version) => Ok(version),
            None => self.latest_model(owner, name).await,
        }
    }

    /// The same, by the database's word.
    pub async fn latest_model(&self, owner: &str, name: &str) -> Result<Version> {
        let asked = Instant::now();
        let id = self.latest_version(owner, name).await?;
        if let Some(version) = self.cache.confirm(owner, name, id, asked) {
            return Ok(version);
        }
        // One at a time, so that requests which come together load it once.
        let turn = self.cache.loading.clone().lock_owned().await;
        if let Some(version) = self.cache.confirm(owner, name, id, asked) {
            return Ok(version);
        }
        let blobs = self.blobs.clone();
        let load = move || {
            let account = Account::unlimited();
            let model = SavedModel::load(&mut blobs.open(Blob::Model(id))?, &account)?;
            // A later release may have kept it. Then each use is told so.
            let _ = model.decode(&account);
            std::io::Result::Ok((Version { id, model }, turn))
        };
        match blocking(load).await {
            Ok((version, _turn)) => {
                self.cache.insert(owner, name, version.clone(), asked);
                Ok(version)
            }
            // The store is at fault only if the model was not deleted meanwhile.
            Err(error) => self.latest_version(owner, name).await.and(Err(error.into())),
        }
    }

    async fn latest_version(&self, owner: &str, name: &str) -> Result<Uuid> {
        let rows = self.database.read(concat!("SELECT version", latest!()), args![owner, name]).await?;
        if rows.is_empty() {
            self.cache.forget_if_held(owner, name);
        }
        Ok(uuid_of(rows.first().ok_or(Error::NoSuchModel)?, "version")?)
    }

    /// The most memory that one model may take, and that the cached ones take together.
    pub fn model_memory(&self) -> u64 {
        self.config.model_memory
    }

    /// Frees the memory of the cached models, for an upload that waits for some.
    pub fn empty_cache(&self) {
        self.cache.drop_unused(Duration::ZERO);
    }

    pub(super) async fn expire_replaced_models(&self) -> Result<()> {
        let grace = self.config.retention.map_or(LONGEST_GRACE, |retention| retention.min(LONGEST_GRACE));
        self.remove_versions(&self.database.write(EXPIRE, args![grace]).await?).await
    }

    /// Follows the deletion of rows, given each one's `version`.
    async fn remove_versions(&self, rows: &[AnyRow]) -> Result<()> {
        let blobs = rows.iter().map(|row| uuid_of(row, "version").map(Blob::Model));
        self.remove_blobs(blobs.collect::<sqlx::Result<Vec<_>>>()?).await;
        Ok(())
    }
}
