//! No other account of the machine can read what the service stores.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::harness::*;

fn tree(top: &Path) -> Vec<PathBuf> {
    let below = fs::read_dir(top).into_iter().flatten().flat_map(|entry| tree(&entry.unwrap().path()));
    below.chain([top.to_owned()]).collect()
}

fn open_to_others(top: &Path) -> Vec<PathBuf> {
    tree(top).into_iter().filter(|path| path.metadata().unwrap().permissions().mode() & 0o077 != 0).collect()
}

fn open_all(top: &Path) {
    for path in tree(top) {
        fs::set_permissions(&path, Permissions::from_mode(if path.is_dir() { 0o755 } else { 0o644 })).unwrap();
    }
}

fn start_with_no_umask(site: &Site, flags: &[&str]) -> Server {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"umask 0 && exec "$@""#, "sh"]);
    Server::start(wrapped(shell, &site.command(flags)), site.folder.clone())
}

#[test]
fn a_data_folder_is_closed_whether_it_is_new_or_was_left_open() {
    let site = Site::sqlite();
    let mut server = start_with_no_umask(&site, &[]);
    let job = server.solved();
    assert!(site.data_dir().join("jobs.db-wal").exists());
    assert_eq!(open_to_others(&site.data_dir()), [] as [PathBuf; 0]);

    server.kill();
    open_all(&site.data_dir());
    start_with_no_umask(&site, &[]).result(&job);
    assert_eq!(open_to_others(&site.data_dir()), [] as [PathBuf; 0]);
}

#[test]
fn in_folders_that_hold_other_things_only_ours_are_closed() {
    let site = Site::sqlite();
    let (data, store) = (site.data_dir(), site.folder.path().join("store"));
    for folder in [&data, &store] {
        fs::create_dir(folder).unwrap();
        fs::write(folder.join("notes.txt"), "").unwrap();
        open_all(folder);
    }
    let server = start_with_no_umask(&site, &["--store-url", &format!("file://{}", store.display())]);
    server.solved();
    for folder in [data, store] {
        assert!(tree(&folder).len() >= 5);
        assert_eq!(open_to_others(&folder), [folder.join("notes.txt"), folder]);
    }
}

#[test]
fn a_shared_folder_that_is_linked_to_keeps_its_mode() {
    let site = Site::sqlite();
    let shared = site.folder.path().join("shared");
    fs::create_dir(site.data_dir()).unwrap();
    fs::create_dir(&shared).unwrap();
    open_all(&shared);
    ["tmp", "blobs"].iter().for_each(|name| symlink(&shared, site.data_dir().join(name)).unwrap());
    start_with_no_umask(&site, &[]).solved();
    assert_eq!(open_to_others(&shared), [shared]);
}
