//! Which functions are the C library's. They take none of a program's locks.

use lock2race_ir::{Function, Linkage, Program};
use rustc_hash::FxHashSet;
use std::sync::LazyLock;

/// The functions of ISO C, POSIX and glibc. A preprocessed file may not say where they are declared.
static NAMES: LazyLock<FxHashSet<&str>> =
    LazyLock::new(|| include_str!("c_library.txt").split_whitespace().collect());

/// By its name, or for the extensions of other C libraries by its header.
pub fn is_c_library(program: &Program, function: &Function) -> bool {
    has_c_library_name(function)
        || function.system && is_standard_header(&program.files[function.location.file])
}

fn has_c_library_name(function: &Function) -> bool {
    function.body.is_none()
        && function.linkage != Linkage::Internal
        && NAMES.contains(function.name.as_str())
}

/// The headers of ISO C, POSIX and glibc that declare functions, outside their own folders.
const STANDARD_HEADERS: &str = "aio alloca assert byteswap complex ctype dirent dlfcn endian err
    errno error execinfo fcntl fenv fnmatch ftw getopt glob grp iconv ifaddrs inttypes langinfo
    libgen libintl locale malloc math mntent mqueue netdb poll pthread pwd regex sched search
    semaphore setjmp signal spawn stdatomic stdio stdio_ext stdlib string strings syslog termios
    threads time uchar ucontext unistd utime utmp utmpx wchar wctype wordexp";

fn is_standard_header(path: &str) -> bool {
    const FOLDERS: [&str; 6] = ["/bits/", "/sys/", "/arpa/", "/net/", "/netinet/", "/lib/gcc/"];
    let Some((folder, name)) = path.strip_suffix(".h").and_then(|path| path.rsplit_once('/'))
    else {
        // The compiler's built-in functions have no header.
        return !path.ends_with(".h");
    };
    FOLDERS.iter().any(|part| path.contains(part))
        || folder.ends_with("/include") && STANDARD_HEADERS.split_whitespace().any(|it| it == name)
}
