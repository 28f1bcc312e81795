//! The lock functions that the run-time of `avoid` can stand in for.

use lock2race_ir::{FunctionId, Program};
use lock2race_typesys::{Options, UserModel};

// What the functions return when they give up, on Linux.
const EBUSY: u8 = 16;
const ETIMEDOUT: u8 = 110;
const THRD_BUSY: u8 = 1;
const THRD_TIMEDOUT: u8 = 4;

const SHAPES: &[(Shape, &str)] = &[
    (
        Shape::Take("lock", None),
        "pthread_mutex_lock pthread_spin_lock pthread_rwlock_rdlock pthread_rwlock_wrlock mtx_lock",
    ),
    (
        Shape::Take("try", Some(EBUSY)),
        "pthread_mutex_trylock pthread_spin_trylock pthread_rwlock_tryrdlock
         pthread_rwlock_trywrlock",
    ),
    (Shape::Take("try", Some(THRD_BUSY)), "mtx_trylock"),
    (
        Shape::Take("timed", Some(ETIMEDOUT)),
        "pthread_mutex_timedlock pthread_rwlock_timedrdlock pthread_rwlock_timedwrlock",
    ),
    (Shape::Take("timed", Some(THRD_TIMEDOUT)), "mtx_timedlock"),
    (
        Shape::Take("clocked", Some(ETIMEDOUT)),
        "pthread_mutex_clocklock pthread_rwlock_clockrdlock pthread_rwlock_clockwrlock",
    ),
    (Shape::Take("once", None), "pthread_once call_once"),
    (
        Shape::Give("unlock"),
        "pthread_mutex_unlock pthread_spin_unlock pthread_rwlock_unlock mtx_unlock",
    ),
    (Shape::Give("wait"), "pthread_cond_wait cnd_wait"),
    (Shape::Give("timed_wait"), "pthread_cond_timedwait cnd_timedwait"),
    (Shape::Give("clocked_wait"), "pthread_cond_clockwait"),
];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// The stand-in's name, and the result with which it may refuse.
    Take(&'static str, Option<u8>),
    Give(&'static str),
    /// A function of the user's configuration, with the position of its lock.
    OwnLock(u8),
    OwnUnlock(u8),
}

pub struct Primitives<'a> {
    pub program: &'a Program,
    pub options: &'a Options,
}

impl Primitives<'_> {
    pub fn shape(&self, function: FunctionId) -> Option<Shape> {
        let name = &self.program.functions[function].name;
        match self.options.models.iter().rfind(|(modelled, _)| modelled == name) {
            Some((_, UserModel::Lock { lock, .. } | UserModel::ReadLock { lock })) => {
                Some(Shape::OwnLock(*lock))
            }
            Some((_, UserModel::Unlock { lock })) => Some(Shape::OwnUnlock(*lock)),
            Some(_) => None,
            None => {
                let has_name = |names: &str| names.split_whitespace().any(|known| known == name);
                SHAPES.iter().find(|(_, names)| has_name(names)).map(|(shape, _)| *shape)
            }
        }
    }
}

impl Shape {
    /// The position of the lock that the function takes.
    pub fn operand(self) -> usize {
        if let Self::OwnLock(position) = self { position.into() } else { 0 }
    }
}
