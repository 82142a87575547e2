//! The fuzzer's mutations on models' files. Whatever is accepted is described, and fills rows.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::prelude::*;

use super::fuzz::{mutate, settings};
use super::*;

/// No file here has a tenth of it.
const LARGE: usize = 64 << 20;

thread_local! {
    static LARGEST: Cell<usize> = const { Cell::new(0) };
}

/// Notes each thread's largest allocation.
struct Watched;

#[global_allocator]
static ALLOCATOR: Watched = Watched;

// SAFETY: every call goes to the system's allocator as it came.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        LARGEST.set(LARGEST.get().max(layout.size()));
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, place: *mut u8, layout: Layout) {
        unsafe { System.dealloc(place, layout) }
    }
}

/// Each model of each release, with new rows for it.
fn released() -> Vec<(Vec<u8>, Vec<u8>)> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released")).unwrap();
    let mut paths = Vec::from_iter(folder.map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|ending| ending == "zip"));
    paths.sort();
    let of_sample = |path| {
        let files = unzipped(&std::fs::read(path).unwrap());
        let rows =
            |model: &str| files.iter().find(|(name, _)| name.strip_suffix("new.csv") == model.strip_suffix("model"));
        let models = files.iter().filter(|(name, _)| name.ends_with(".model"));
        Vec::from_iter(models.map(|(name, file)| (file.clone(), rows(name).unwrap().1.clone())))
    };
    paths.into_iter().flat_map(of_sample).collect()
}

/// Mutates a file's header or the solver's bytes. It stays of version 1, which has no checksum to stop at, and its
/// lengths are mostly mended.
fn damaged(file: &[u8], random: &mut StdRng) -> Vec<u8> {
    let end = 20 + u64::from_le_bytes(file[12..20].try_into().unwrap()) as usize;
    let (mut header, mut learnt) = (file[20..end].to_vec(), file[end..].to_vec());
    match random.random_range(0..8) {
        0 => {
            let mut whole = file.to_vec();
            mutate(&mut whole, random);
            return whole;
        }
        1 => mutate(&mut header, random),
        // Most of the lengths and tags lie near the two ends.
        kind => {
            let near = learnt.len().min(600);
            let part = [0..near, learnt.len() - near..learnt.len(), 0..learnt.len()][kind % 3].clone();
            let mut piece = learnt[part.clone()].to_vec();
            mutate(&mut piece, random);
            learnt.splice(part, piece);
            let mut fields: serde_json::Value = serde_json::from_slice(&header).unwrap();
            fields["model_bytes"] = learnt.len().into();
            header = fields.to_string().into();
        }
    }
    [&file[..12], &(header.len() as u64).to_le_bytes(), &header, &learnt].concat()
}

/// Whether the rows were filled.
fn exercise(file: &[u8], rows: &[u8], query: &str) -> bool {
    let filled = SavedModel::open(&mut &file[..], &limits().account).and_then(|model| {
        serde_json::to_string(&model.outline(&limits().account)?).unwrap();
        let export = (Export::All(ResultFormat::Json, Include::NOTHING), Default::default());
        fill(upload(rows, &format!("model=m&{query}"))?, &model, export, &limits(), &Unwatched)
    });
    match filled {
        Ok(Filled { bytes, .. }) => serde_json::from_slice::<serde_json::Value>(&bytes).unwrap().is_object(),
        Err(refusal) => {
            assert!(!refusal.is_the_machines_fault() && refusal.detail.len() < 2000, "{refusal:?}");
            false
        }
    }
}

#[test]
fn no_model_makes_its_reader_or_a_fill_panic_or_take_much_memory() {
    let ((rounds, mut random), models) = (settings(), released());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let (rounds, mut used) = (rounds / 5, 0);
    assert!(models.iter().all(|(file, rows)| exercise(file, rows, "")));
    for round in 0..rounds {
        let (file, rows) = models.choose(&mut random).unwrap();
        let (file, query) =
            (damaged(file, &mut random), ["", "", "", "draws=1", "ordered=true"].choose(&mut random).unwrap());
        let (outcome, largest) =
            pool.install(|| (catch_unwind(AssertUnwindSafe(|| exercise(&file, rows, query))), LARGEST.take()));
        assert!(outcome.is_ok() && largest < LARGE, "round {round}, with {query:?}, took {largest} bytes at once");
        used += u64::from(outcome.unwrap());
    }
    println!("{used} of {rounds} damaged models filled their rows");
    assert!(used > rounds / 10, "only {used} models were used, so the mutations reach too little");
}

#[test]
fn a_model_of_countless_empty_lists_is_refused_before_it_takes_the_memory() {
    // Format 128, no units and no means, and then four million samples of nothing.
    let learnt = [&[128, 0, 0, 0x80, 0x80, 0x80, 2][..], &vec![0; 6 << 22]].concat();
    let header = format!(r#"{{"features":1,"names":null,"carried":[],"model_bytes":{}}}"#, learnt.len());
    let file = [b"SSSAMODL\x01\0\0\0", &(header.len() as u64).to_le_bytes()[..], header.as_bytes(), &learnt].concat();
    LARGEST.take();
    let refusal = SavedModel::open(&mut &file[..], &Account::new(&Default::default(), 100 << 20)).unwrap_err();
    assert!(refusal.code.name() == "too_much_memory" && LARGEST.take() < LARGE, "{refusal:?}");
}
