//! Hashes of everything that a unit's preprocessed text depends on.

use crate::CompileCommand;
use rustc_hash::{FxHashMap, FxHashSet};
use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};
use std::sync::{Arc, PoisonError, RwLock};
use std::time::SystemTime;
use xxhash_rust::xxh3::{Xxh3Default, xxh3_64, xxh3_128};

const SEARCH_VARIABLES: [&str; 2] = ["CPATH", "C_INCLUDE_PATH"];
const OTHER_VARIABLES: [&str; 3] = ["GCC_EXEC_PREFIX", "COMPILER_PATH", "SDKROOT"];
const SEARCH_FLAGS: [&str; 4] = ["-I", "-iquote", "-isystem", "-idirafter"];
const STANDARD_FOLDERS: [&str; 2] = ["/usr/local/include", "/usr/include"];

/// Each file and folder is read once in a run.
pub struct Fingerprints {
    /// Of this program and its environment.
    own: Option<u128>,
    compilers: Memo<Option<u128>>,
    files: Memo<Option<u128>>,
    /// For each extension, a hash of the names that have it.
    folders: Memo<Arc<FxHashMap<OsString, u64>>>,
}

#[derive(Default)]
struct Memo<V>(RwLock<FxHashMap<OsString, V>>);

impl<V: Clone> Memo<V> {
    fn get(&self, key: &OsStr, compute: impl FnOnce() -> V) -> V {
        if let Some(known) = self.0.read().unwrap_or_else(PoisonError::into_inner).get(key) {
            return known.clone();
        }
        let value = compute();
        let mut values = self.0.write().unwrap_or_else(PoisonError::into_inner);
        values.entry(key.to_owned()).or_insert(value).clone()
    }
}

impl Fingerprints {
    pub fn new() -> Self {
        // Two builds of one version may differ.
        let build = std::env::current_exe().and_then(|path| path.metadata()).ok();
        let own = build.map(|build| {
            let variables = SEARCH_VARIABLES.iter().chain(&OTHER_VARIABLES).map(std::env::var_os);
            let build = (env!("CARGO_PKG_VERSION"), build.len(), build.modified().ok());
            xxh3_128(format!("{build:?}{:?}", variables.collect::<Vec<_>>()).as_bytes())
        });
        Self { own, compilers: Memo::default(), files: Memo::default(), folders: Memo::default() }
    }

    /// `None` if the command cannot be cached.
    pub fn command(&self, command: &CompileCommand) -> Option<u128> {
        let compiler = match command.is_preprocessed() {
            true => 0,
            false => {
                self.compilers.get(command.compiler.as_ref(), || compiler(&command.compiler))?
            }
        };
        Some(xxh3_128(&postcard::to_stdvec(&(self.own?, compiler, command)).ok()?))
    }

    /// The contents of the source and its headers, and the names in each folder where a new file
    /// could hide one of them or answer a `__has_include`.
    pub fn inputs(&self, command: &CompileCommand, headers: &[PathBuf]) -> Option<u128> {
        let source = command.path();
        let mut hasher = Xxh3Default::new();
        hasher.update(&contents(&source)?.to_le_bytes());
        let mut extensions = vec![OsStr::new("h")];
        for header in headers {
            hasher.update(&self.files.get(header.as_ref(), || contents(header))?.to_le_bytes());
            let extension = header.extension().unwrap_or_default();
            if !extensions.contains(&extension) {
                extensions.push(extension);
            }
        }
        for folder in searched_folders(command, &source, headers) {
            let names = self.folders.get(folder.as_ref(), || Arc::new(listing(&folder)));
            for extension in &extensions {
                hasher.update(&names.get(*extension).unwrap_or(&0).to_le_bytes());
            }
        }
        Some(hasher.digest128())
    }
}

fn contents(path: &Path) -> Option<u128> {
    Some(xxh3_128(&std::fs::read(path).ok()?))
}

/// A driver is often a link or a script, so what it says of itself counts too.
fn compiler(name: &str) -> Option<u128> {
    let mut command = std::process::Command::new(name);
    let version = command.arg("--version").stdin(std::process::Stdio::null()).output().ok()?;
    Some(contents(&which::which(name).ok()?)? ^ xxh3_128(&version.stdout))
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

/// The folders of the unit's files, and each folder of the search path joined with each folder
/// that an `#include` may have named, such as `sys`.
fn searched_folders(command: &CompileCommand, source: &Path, headers: &[PathBuf]) -> Vec<PathBuf> {
    let mut roots: Vec<PathBuf> = source.parent().into_iter().map(Path::to_owned).collect();
    let mut flags = command.flags.iter().filter(|flag| *flag != "-Xpreprocessor");
    while let Some(flag) = flags.next() {
        let folder = match SEARCH_FLAGS.iter().find_map(|option| flag.strip_prefix(option)) {
            Some("") => flags.next().map(String::as_str),
            attached => attached,
        };
        roots
            .extend(folder.map(|it| crate::input::paths::resolve(&command.directory, it.as_ref())));
    }
    for list in SEARCH_VARIABLES.iter().filter_map(std::env::var_os) {
        roots.extend(std::env::split_paths(&list).map(|folder| command.directory.join(folder)));
    }
    roots.extend(STANDARD_FOLDERS.map(PathBuf::from));

    let mut seen = FxHashSet::default();
    let parents = headers.iter().filter_map(|header| header.parent());
    let parents: Vec<&Path> = parents.filter(|parent| seen.insert(parent.as_os_str())).collect();
    let mut named = vec![Path::new("")];
    for (parent, root) in
        parents.iter().flat_map(|parent| roots.iter().map(move |root| (parent, root)))
    {
        let mut rest = parent.strip_prefix(root).unwrap_or(Path::new("")).components();
        while !named.contains(&rest.as_path()) {
            named.push(rest.as_path());
            rest.next();
        }
    }
    let joined = roots.iter().flat_map(|root| named.iter().map(|folder| root.join(folder)));
    joined.chain(parents.iter().map(|&parent| parent.to_owned())).collect()
}

/// When a file was last written or replaced.
pub fn last_change(path: &Path) -> Option<SystemTime> {
    let file = path.metadata().ok()?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let since =
            std::time::Duration::new(file.ctime().try_into().ok()?, file.ctime_nsec() as u32);
        Some(SystemTime::UNIX_EPOCH + since)
    }
    #[cfg(not(unix))]
    file.modified().ok()
}
