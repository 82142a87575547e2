//! A seeded mutation fuzzer over every reader. `SSSA_FUZZ_ROUNDS` and `SSSA_FUZZ_SEED` make it run longer and elsewhere.

use std::panic::{AssertUnwindSafe, catch_unwind};

use rand::prelude::*;

use super::*;

const TEXTS: &[&str] = &[
    "kind,a,b\nx,<0.4,2\ny,1,>9\n,3,4\nx,,5\ny,2,\nx,1,1\ny,7,3\n",
    "Title\n# note\nname;a;b\n\"x \"\"y\"\"\";1,5;NA\nz;1.234,5;-3e2\n;;\nTotal;1;2\n",
    "\u{feff},0,1,2\r\n0,1.5,,3\r\n1,4,\"5\",6\r\n",
    "a b\n\"1\" 1 2\n\"2\" 3 ?\n",
    "é\t2019\t2020\t\n[mm]\tkg\ts\t\n1\t2\t−3\t\n4\t5%\t1 000\t\n",
    "1,2\n3,4\n",
    "Trajectories\n100\n,hip,,toe,\nFrame,X,Y,X,Y\n,mm,mm,mm,mm\n1,2,3,4,5\n2,,,7,9\n",
    "site,A,A,B\nrep,1,2,1\nday,,,\n1,2,3,4\n2,4;2,7,9\n",
    r#"{"a":{"x":1,"y":null},"b":{"y":2,"z":"3"}}"#,
    r#"{"data":[[1.5,null],[NaN,4]],"mask":[[true,false],[0,1]],"na":[-9],"points":"columns"}"#,
    r#"[{"a":1,"n":"x\u00e9\n"},{"b":2,"a":"3"}]"#,
    r#"{"columns":["a","b"],"index":[0,1],"data":[["x",2],["y",4]],"header":true}"#,
    "[1,2]\n[3,4]\n",
    r#"{"columns":[["a","x"],["a","y"]],"index":[["p",1],["q",2]],"data":[[1,2],[3,null]]}"#,
    "Rate: 9\nzip,day,x\n02134,20240131,1\n,,\n\"# 1\",20240201,\n95814,,3\nTotal,,4\n",
    "PathFileType\t4\nRate\tUnits\n60\tmm\nFrame#\thip\t\ttoe\n\tX\tY\tX\tY\n\n1\t2\t3\t4\t5\n2\t3\t5\n",
    "t,x\n2024-01-31T10:00:00.5+01:00,1\n31 Jan 2024 2:30 PM CST,\n",
    "t,x\n01:23.4,1\nPT2M,\n1 days 02:00:00,3\n",
];
const FILES: &[&str] = &[
    "plain.npy",
    "big_endian_fortran.npy",
    "masked.npz",
    "level4.mat",
    "level5.mat",
    "masked.mat",
    "sparse.mat",
    "sparse4.mat",
    "sparse7.3.mat",
    "sparse_coo.npz",
    "titled.xlsx",
    "uncomputed.xlsx",
    "version7.3.mat",
    "pandas.parquet",
    "polars.parquet",
    "delta.parquet",
    "pandas.feather",
    "polars.arrow",
    "polars.arrows",
    "brotli.parquet",
    "int96.parquet",
    "periods.parquet",
    "merged.xlsx",
];
const PIECES: &[&str] = &[
    ",",
    ";",
    "\t",
    " ",
    "\n",
    "\r",
    "\"",
    "#",
    "# ",
    "[",
    "]",
    "{",
    "}",
    ":",
    "\\",
    "-",
    ".",
    "0",
    "1",
    "9999999999",
    "e9",
    "NA",
    "x",
    "é",
    "\u{a0}",
    "\0",
    "(",
    "'",
    ",,\n",
    "<0.",
    ">",
    "\n\n",
];
const QUERIES: &[&str] = &[
    "",
    "",
    "",
    "",
    "points=columns",
    "entries=1,2,3",
    "absent=gaps",
    "header=true",
    "header=false",
    "skip_lines=1",
    "separator=space",
    "decimal=comma",
    "ignore=1",
    "na=1,x",
    "na=2:1,5",
    "time=1",
    "ordered=true",
    "shape=2,2",
    "encoding=utf-16",
    "model=m",
    "categories=auto",
    "categories=1",
    "round=true&bounds=*:0:5",
];

pub fn mutate(bytes: &mut Vec<u8>, random: &mut StdRng) {
    for _ in 0..random.random_range(1..=4) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(1..=8));
        // A binary file finds its parts by their offsets, so it hardly survives a change of length.
        let is_binary = bytes.contains(&0) && random.random_ratio(3, 4);
        match if is_binary { random.random_range(1..=2) } else { random.random_range(0..6) } {
            0 => drop(bytes.drain(start..end)),
            1 => bytes[start..end].fill(*[0, 1, 0x7f, 0xff].choose(random).unwrap()),
            2 => bytes[start..end].iter_mut().take(1).for_each(|byte| *byte ^= 1 << random.random_range(0..8)),
            3 => drop(bytes.splice(0..0, bytes[start..end].to_vec())),
            _ => drop(bytes.splice(start..start, PIECES.choose(random).unwrap().bytes())),
        }
    }
}

/// Whatever is admitted must survive being stored, solved and exported. Returns whether it was.
fn exercise(bytes: &[u8], query: &str, as_mask: bool) -> bool {
    let needs_auto = ["categories", "round", "time", "ordered"].iter().any(|name| query.contains(name))
        || bytes.windows(3).any(|text| text == b"<0.");
    let query = &format!("method={}&n_clusters=1&max_iterations=1&{query}", if needs_auto { "auto" } else { "sssa" });
    let mut upload = upload(if as_mask { b"1,2\n3,4" } else { bytes }, query).unwrap();
    upload.mask = as_mask.then(|| (MaskName::Mask, source(bytes)));
    match admit(upload) {
        Ok(task) => {
            assert_eq!(
                Task::load(&mut &task_blob(&task)[..]).unwrap().inspection().unwrap().preview,
                task.inspection().unwrap().preview
            );
            let mut blob = Vec::new();
            if let Ok(outcome) = task.solve(&Unwatched) {
                outcome.write(&mut blob).unwrap();
                let mut result = StoredResult::open(source(blob)).unwrap();
                for format in [ResultFormat::Csv, ResultFormat::Xlsx, ResultFormat::Parquet] {
                    exported(&mut result, Export::All(format, Include::from_iter([Extra::Filled])));
                }
                let original = Export::All(ResultFormat::Original, Include::NOTHING);
                if result.check(&original).is_ok() {
                    exported(&mut result, original);
                }
                assert!(result.overview().unwrap().coordinates.as_flattened().iter().all(|place| place.is_finite()));
            }
            true
        }
        Err(refusal) => {
            assert!(!refusal.is_the_machines_fault() && refusal.detail.len() < 2000, "{refusal:?}");
            false
        }
    }
}

/// The rounds, and the seeded source.
pub fn settings() -> (u64, StdRng) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    (setting("SSSA_FUZZ_ROUNDS", 10_000), StdRng::seed_from_u64(setting("SSSA_FUZZ_SEED", 0)))
}

#[test]
fn no_input_makes_a_reader_panic() {
    let (rounds, mut random) = settings();
    let seeds: Vec<_> =
        TEXTS.iter().map(|text| text.as_bytes().to_vec()).chain(FILES.iter().map(|name| fixture(name))).collect();
    let mut admitted = 0;
    for _ in 0..rounds {
        let mut bytes = seeds.choose(&mut random).unwrap().clone();
        // Checksums would stop nearly every change to an archive from reaching what is inside it.
        if bytes.starts_with(b"PK") && random.random_ratio(1, 3) {
            let mut files = unzipped(&bytes);
            files.retain(|(name, _)| !name.contains("theme") && !name.starts_with("docProps"));
            mutate(&mut files.choose_mut(&mut random).unwrap().1, &mut random);
            bytes = zipped(&files, zip::CompressionMethod::Stored);
        } else {
            mutate(&mut bytes, &mut random);
        }
        let (query, as_mask) = (QUERIES.choose(&mut random).unwrap(), random.random_ratio(1, 10));
        let outcome = catch_unwind(AssertUnwindSafe(|| exercise(&bytes, query, as_mask)));
        admitted += u64::from(
            outcome.unwrap_or_else(|_| panic!("with {query:?}, as mask {as_mask}: {}", bytes.escape_ascii())),
        );
    }
    assert!(admitted > rounds / 20, "only {admitted} inputs were admitted, so the mutations reach too little");
}
