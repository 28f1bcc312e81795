//! Hashes of everything that a unit's preprocessed text depends on.

use super::questions::Questions;
use crate::CompileCommand;
use crate::input::{flags, paths};
use crate::memo::Memo;
use crate::toolchain::Toolchains;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64, xxh3_128};

/// The folders that these name hold system headers, which gcc names by their real paths.
const SYSTEM_FLAGS: [&str; 3] = ["-isystem", "-idirafter", "--include-directory-after"];

/// Each file and folder is read once in a run.
pub struct Fingerprints<'a> {
    /// Of this program.
    own: Option<u128>,
    toolchains: &'a Toolchains,
    compilers: Memo<String, Option<u128>>,
    files: Memo<OsString, Option<Arc<Contents>>>,
    /// For each extension, a hash of the names that have it.
    folders: Memo<OsString, Arc<FxHashMap<OsString, u64>>>,
    /// What a file asks through a macro.
    aliased: Memo<(PathBuf, String), Option<Arc<Questions>>>,
    real_paths: Memo<PathBuf, u64>,
    links: Memo<PathBuf, u64>,
    present: Memo<OsString, bool>,
}

struct Contents {
    hash: u128,
    questions: Option<Arc<Questions>>,
}

impl<'a> Fingerprints<'a> {
    pub fn new(toolchains: &'a Toolchains) -> Self {
        // Two builds of one version may differ.
        let build = std::env::current_exe().and_then(|path| path.metadata()).ok();
        let own = build.map(|build| {
            let build = (env!("CARGO_PKG_VERSION"), build.len(), build.modified().ok());
            xxh3_128(format!("{build:?}").as_bytes())
        });
        Self {
            own,
            toolchains,
            compilers: Memo::default(),
            files: Memo::default(),
            folders: Memo::default(),
            aliased: Memo::default(),
            real_paths: Memo::default(),
            links: Memo::default(),
            present: Memo::default(),
        }
    }

    /// `None` if the command cannot be cached. A driver is often a link or a script, so what it
    /// says of itself counts beside its contents.
    pub fn command(&self, command: &CompileCommand) -> Option<u128> {
        let driver = self.compilers.get(&command.compiler, || {
            Some(xxh3_128(&std::fs::read(which::which(&command.compiler).ok()?).ok()?))
        });
        let compiler = driver.zip(self.toolchains.headers(command).map(|it| it.fingerprint));
        if compiler.is_none() && !command.is_preprocessed() {
            return None;
        }
        Some(xxh3_128(&postcard::to_stdvec(&(self.own?, compiler, command)).ok()?))
    }

    /// The contents of the source and its headers, the names in each folder where a new file could
    /// hide one of them, the answer to each `__has_include`, and where links lead.
    pub fn inputs(&self, command: &CompileCommand, headers: &[PathBuf]) -> Option<u128> {
        let source = command.path();
        if command.is_preprocessed() {
            return Some(xxh3_128(&std::fs::read(source).ok()?));
        }
        let files = || [&source].into_iter().chain(headers);
        let roots = &self.toolchains.headers(command)?.search_path;
        let mut seen = FxHashSet::default();
        let mut folders: Vec<&Path> = files().filter_map(|file| file.parent()).collect();
        folders.retain(|folder| seen.insert(folder.as_os_str()));

        let (mut hasher, mut extensions) = (Xxh3Default::new(), vec![OsStr::new("h")]);
        let mut asked = Vec::new();
        for file in files() {
            let contents = self.files.get(file.as_os_str(), || read(file).map(Arc::new))?;
            hasher.update(&contents.hash.to_le_bytes());
            asked.push(contents.questions.clone()?);
            let extension = file.extension().unwrap_or_default();
            if file != &source && !extensions.contains(&extension) {
                extensions.push(extension);
            }
        }
        for alias in asked.iter().flat_map(|it| it.aliases.clone()).collect::<BTreeSet<_>>() {
            for file in files() {
                let find =
                    || Questions::find(&crate::read_source(file).ok()?, &alias).map(Arc::new);
                let found = self.aliased.get(&(file.clone(), alias.clone()), find);
                asked.push(found.filter(|it| it.aliases.is_empty())?);
            }
        }
        // A macro may ask on behalf of any file, and quotes start at that file's folder.
        for name in asked.iter().flat_map(|it| &it.headers) {
            for folder in roots.iter().map(PathBuf::as_path).chain(folders.iter().copied()) {
                let path = folder.join(name);
                hasher.update(&[self.present.get(path.as_os_str(), || path.exists()).into()]);
            }
        }
        for folder in searched_folders(roots, &folders) {
            let names = self.folders.get(folder.as_os_str(), || Arc::new(listing(&folder)));
            for extension in &extensions {
                hasher.update(&names.get(*extension).unwrap_or(&0).to_le_bytes());
            }
        }
        for root in roots {
            hasher.update(&self.real_paths.get(root, || real_path(root)).to_le_bytes());
        }
        for root in own_system_folders(command) {
            hasher.update(&self.links.get(&root, || links_below(&root)).to_le_bytes());
        }
        Some(hasher.digest128())
    }
}

fn read(path: &Path) -> Option<Contents> {
    let text = crate::read_source(path).ok()?;
    Some(Contents {
        hash: xxh3_128(&text),
        questions: Questions::find(&text, "__has_include").map(Arc::new),
    })
}

fn listing(folder: &Path) -> FxHashMap<OsString, u64> {
    let mut hashes = FxHashMap::default();
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name();
        let extension = Path::new(&name).extension().unwrap_or_default().to_owned();
        *hashes.entry(extension).or_default() ^= xxh3_64(name.as_encoded_bytes());
    }
    hashes
}

fn real_path(path: &Path) -> u64 {
    xxh3_64(format!("{:?}", (path, path.canonicalize().ok())).as_bytes())
}

fn links_below(folder: &Path) -> u64 {
    let entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    entries.fold(0, |hash, entry| match entry.file_type() {
        Ok(kind) if kind.is_symlink() => hash ^ real_path(&entry.path()),
        Ok(kind) if kind.is_dir() => hash ^ links_below(&entry.path()),
        _ => hash,
    })
}

/// The folders of system headers that the user adds to the compiler's.
fn own_system_folders(command: &CompileCommand) -> Vec<PathBuf> {
    let named = flags::options(&command.flags).filter_map(|option| {
        let attached = SYSTEM_FLAGS.iter().find_map(|flag| option[0].strip_prefix(flag))?;
        Some(PathBuf::from(option.get(1).map_or(attached.trim_start_matches('='), String::as_str)))
    });
    let list = std::env::var_os("C_INCLUDE_PATH");
    let all = named.chain(list.iter().flat_map(std::env::split_paths));
    all.map(|folder| paths::resolve(&command.directory, &folder)).collect()
}

/// Each folder of the search path or of the unit's files, alone and joined with each folder that
/// an `#include` may have named, such as `sys`.
fn searched_folders(roots: &[PathBuf], folders: &[&Path]) -> Vec<PathBuf> {
    let mut named = vec![Path::new("")];
    for (folder, root) in folders.iter().flat_map(|it| roots.iter().map(move |root| (it, root))) {
        named.extend(folder.strip_prefix(root).ok().filter(|name| !named.contains(name)));
    }
    let starts = roots.iter().map(PathBuf::as_path).chain(folders.iter().copied());
    starts.flat_map(|start| named.iter().map(move |name| start.join(name))).collect()
}

/// When a file was last written or replaced.
pub fn last_change(path: &Path) -> Option<SystemTime> {
    use std::os::unix::fs::MetadataExt;
    let file = path.metadata().ok()?;
    let since = std::time::Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec() as u32);
    Some(SystemTime::UNIX_EPOCH + since)
}
