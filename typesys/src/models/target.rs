//! The numbers that the target's compiler and headers give to what the models speak of.

use lock2race_ir::{Topic, Types};
use rustc_hash::FxHashMap;

/// For a program that no compiler has read, or that the first `.l2r` format stored.
const X86_64_GLIBC: &str = "big_endian=0 PTHREAD_MUTEX_RECURSIVE=1
    PTHREAD_MUTEX_ERRORCHECK=2 PTHREAD_MUTEX_ROBUST=1
    PTHREAD_RWLOCK_PREFER_READER_NP=0 PTHREAD_PROCESS_PRIVATE=0 PTHREAD_CANCEL_ENABLE=0
    PTHREAD_CANCEL_DISABLE=1 PTHREAD_CANCEL_DEFERRED=0 PTHREAD_CANCEL_ASYNCHRONOUS=1 EPERM=1
    EBUSY=16 EDEADLK=35 ETIMEDOUT=110 EOWNERDEAD=130 ENOTRECOVERABLE=131 SIG_BLOCK=0 SIG_UNBLOCK=1
    SIG_SETMASK=2 SA_NODEFER=1073741824 SIGILL=4 SIGABRT=6 SIGBUS=7 SIGFPE=8 SIGSEGV=11
    mtx_recursive=1 thrd_success=0";

/// A number is `None` where the headers do not define it, or the units disagree about it. No value
/// is then known to mean that.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Target {
    pub pointer_bytes: u8,
    pub is_big_endian: bool,

    pub mutex_recursive: Option<i64>,
    pub mutex_error_checking: Option<i64>,
    pub mutex_robust: Option<i64>,
    pub prefer_reader: Option<i64>,
    pub process_private: Option<i64>,
    /// A flag of `mtx_init`.
    pub mtx_recursive: Option<i64>,
    pub thrd_success: Option<i64>,

    pub cancel_enable: Option<i64>,
    pub cancel_disable: Option<i64>,
    pub cancel_deferred: Option<i64>,
    pub cancel_asynchronous: Option<i64>,

    pub eperm: Option<i64>,
    pub ebusy: Option<i64>,
    pub edeadlk: Option<i64>,
    pub etimedout: Option<i64>,
    pub eownerdead: Option<i64>,
    pub enotrecoverable: Option<i64>,

    pub sig_block: Option<i64>,
    pub sig_unblock: Option<i64>,
    pub sig_setmask: Option<i64>,
    pub sa_nodefer: Option<i64>,
    pub sigabrt: Option<i64>,
    /// SIGILL, SIGBUS, SIGFPE and SIGSEGV, which come only from undefined behaviour, or by name.
    pub faults: Vec<i64>,
}

impl Target {
    pub fn of(types: &Types) -> Self {
        let mut notes: Vec<&str> = types.notes(Topic::Target).collect();
        notes.extend(notes.is_empty().then_some(X86_64_GLIBC));
        let mut values: FxHashMap<&str, Option<i64>> = FxHashMap::default();
        let words = notes.iter().flat_map(|note| note.split_whitespace());
        for (name, number) in words.filter_map(|word| word.split_once('=')) {
            let number = number.parse().ok();
            let known = values.entry(name).or_insert(number);
            *known = known.filter(|_| *known == number);
        }
        let value = |name: &str| values.get(name).copied().flatten();
        Self {
            pointer_bytes: types.pointer_size() as u8,
            is_big_endian: value("big_endian") == Some(1),
            mutex_recursive: value("PTHREAD_MUTEX_RECURSIVE"),
            mutex_error_checking: value("PTHREAD_MUTEX_ERRORCHECK"),
            mutex_robust: value("PTHREAD_MUTEX_ROBUST"),
            prefer_reader: value("PTHREAD_RWLOCK_PREFER_READER_NP"),
            process_private: value("PTHREAD_PROCESS_PRIVATE"),
            mtx_recursive: value("mtx_recursive"),
            thrd_success: value("thrd_success"),
            cancel_enable: value("PTHREAD_CANCEL_ENABLE"),
            cancel_disable: value("PTHREAD_CANCEL_DISABLE"),
            cancel_deferred: value("PTHREAD_CANCEL_DEFERRED"),
            cancel_asynchronous: value("PTHREAD_CANCEL_ASYNCHRONOUS"),
            eperm: value("EPERM"),
            ebusy: value("EBUSY"),
            edeadlk: value("EDEADLK"),
            etimedout: value("ETIMEDOUT"),
            eownerdead: value("EOWNERDEAD"),
            enotrecoverable: value("ENOTRECOVERABLE"),
            sig_block: value("SIG_BLOCK"),
            sig_unblock: value("SIG_UNBLOCK"),
            sig_setmask: value("SIG_SETMASK"),
            sa_nodefer: value("SA_NODEFER"),
            sigabrt: value("SIGABRT"),
            faults: ["SIGILL", "SIGBUS", "SIGFPE", "SIGSEGV"]
                .into_iter()
                .filter_map(value)
                .collect(),
        }
    }
}
