//! The models that need a script: real-time kernels, callers of callbacks, and the loader.

mod callbacks;
mod cmsis;
pub mod freertos;
pub mod zephyr;

use super::prepare::script::{Input, Keeper, Pool, Results, Returns, Script, lists};
use super::primitives::Primitive;
use super::{Mode, Model, Models, Row};
use lock2race_ir::{FunctionId, Program};
use rustc_hash::{FxHashMap, FxHashSet};

/// A script, and the functions that it describes, separated by spaces.
type Scripted = (Script, &'static str);

/// A real-time kernel. Its models stand even where its source is in the input, as it usually is.
pub struct Kernel {
    rows: &'static [Row],
    scripts: fn() -> Vec<Scripted>,
    /// One function from each of the files that make its locks, tasks and queues.
    landmarks: &'static str,
}

const KERNELS: [Kernel; 3] = [freertos::KERNEL, zephyr::KERNEL, cmsis::KERNEL];

pub fn rows() -> impl Iterator<Item = &'static Row> {
    KERNELS.into_iter().flat_map(|kernel| kernel.rows)
}

/// The name of a kernel's function, without what its system calls put in front.
pub fn plain_name(name: &str) -> &str {
    name.strip_prefix("MPU_").or(name.strip_prefix("z_impl_")).unwrap_or(name)
}

/// Makes the kernels' functions those of a library. Their bodies switch stacks in assembly, so
/// they show no thread and no wait.
pub fn hide_kernels(program: &mut Program) {
    let words = |names: &'static str| names.split_whitespace();
    let scripted = |kernel: &Kernel| (kernel.scripts)().into_iter().flat_map(|it| words(it.1));
    // A program without the kernel may use one of its plainer names for a function of its own.
    let names: FxHashSet<&str> = program.functions.iter().map(|it| plain_name(&it.name)).collect();
    let used: Vec<&Kernel> =
        KERNELS.iter().filter(|it| scripted(it).any(|name| names.contains(name))).collect();
    let landmarks: FxHashSet<&str> = used.iter().flat_map(|it| words(it.landmarks)).collect();
    let defined = || program.functions.iter().filter(|function| function.body.is_some());
    let mut files: FxHashSet<_> =
        defined().filter(|it| landmarks.contains(&*it.name)).map(|it| it.location.file).collect();
    defined().filter(|it| it.name == "main").for_each(|main| _ = files.remove(&main.location.file));
    let plain = used.iter().flat_map(|kernel| kernel.rows).flat_map(|row| words(row.1));
    let modelled: FxHashSet<&str> = plain.chain(used.iter().flat_map(|it| scripted(it))).collect();
    for function in &mut program.functions {
        if files.contains(&function.location.file) || modelled.contains(plain_name(&function.name))
        {
            function.body = None;
        }
    }
}

/// The script of each function that has one. Adds the loops that may run outside the input.
pub fn scripts(
    program: &Program,
    models: &Models,
    is_addressed: impl Fn(FunctionId) -> bool,
    run_elsewhere: &mut Vec<&'static Pool>,
) -> Vec<(FunctionId, Script)> {
    let declared = program.functions.iter_enumerated().filter(|(_, it)| it.body.is_none());
    let declared: Vec<(FunctionId, &str)> =
        declared.map(|(id, it)| (id, plain_name(&it.name))).collect();
    let has = |name: &str| declared.iter().any(|it| it.1 == name);
    let mut table: Vec<Scripted> = KERNELS.iter().flat_map(|kernel| (kernel.scripts)()).collect();
    table.extend(callbacks::scripts().into_iter().chain(timed_waits()));
    table.extend(has("dl_iterate_phdr").then(loader).into_iter().flatten());
    table.extend(models.target.thrd_success.filter(|it| *it != 0).map(c11_results));

    // Where a container's functions may be called unseen, so may its callbacks.
    let is_library = program.function_named("main").is_none();
    let runners =
        |pool: &'static Pool| declared.iter().filter(|it| lists(pool.runners, it.1)).map(|it| it.0);
    let is_open = |pool: &'static Pool| is_library || runners(pool).any(&is_addressed);
    let kept_in = |script: &Script| -> Vec<&'static Pool> {
        let parts = script.parts().into_iter();
        parts
            .filter_map(|part| if let Script::Keep(pool, ..) = part { Some(*pool) } else { None })
            .collect()
    };
    let by_name: FxHashMap<&str, &Script> = table
        .iter()
        .flat_map(|(script, names)| names.split_whitespace().map(move |it| (it, script)))
        .collect();
    let mut found: FxHashMap<FunctionId, Script> = (declared.iter())
        .filter_map(|(id, name)| Some((*id, (*by_name.get(name)?).clone())))
        .filter(|(_, script)| {
            !kept_in(script).into_iter().any(|it| it.keeper == Keeper::Container && is_open(it))
        })
        .collect();
    let mut pools: Vec<&Pool> = found.values().flat_map(kept_in).collect();
    pools.sort_by_key(|pool| pool.name);
    pools.dedup();
    for pool in pools {
        let is_unseen =
            pool.keeper == Keeper::SharedLoop || is_open(pool) || runners(pool).next().is_none();
        run_elsewhere.extend((pool.keeper != Keeper::Container && is_unseen).then_some(pool));
        for id in runners(pool) {
            let own = found.remove(&id).unwrap_or(Script::ORIGINAL);
            if kept_in(&own).is_empty() {
                found.insert(id, Script::Sequence(vec![own, Script::Run(pool)]));
            } else {
                found.insert(id, own);
            }
        }
    }
    found.into_iter().collect()
}

/// SDL 2 waits for ever with `SDL_MUTEX_MAXWAIT`, and SDL 3 with -1, which has the same bits.
fn timed_waits() -> [Scripted; 1] {
    let wait =
        |blocks: bool| Script::on(Primitive::Wait { timed: !blocks }, &[0, 1], Returns::Anything);
    [(Script::timed(2, -1, wait), "SDL_CondWaitTimeout SDL_WaitConditionTimeout")]
}

/// glibc holds one recursive lock while it loads or looks up, and another while it changes or walks
/// the list of objects. Only a walk runs the program's code under one.
fn loader() -> [Scripted; 3] {
    let holding = |name: &str, inner: Vec<Script>| {
        let lock = || Input::Lock(name.to_owned());
        let primitive = Primitive::Lock {
            mode: Mode::Exclusive,
            blocks: true,
            success: Results::UNKNOWN.status().0,
            recursive: true,
        };
        let [take, give] =
            [primitive, Primitive::Unlock].map(|it| Script::Do(it, vec![lock()], Returns::Nothing));
        Script::Sequence([vec![take], inner, vec![give]].concat())
    };
    let loading = |inner| holding("the loader's lock", inner);
    let listing = |inner| holding("the lock of the loader's list", inner);
    let then_call = |locking| Script::Sequence(vec![locking, Script::ORIGINAL]);
    [
        (listing(vec![Script::ORIGINAL]), "dl_iterate_phdr"),
        (then_call(loading(vec![listing(Vec::new())])), "dlopen dlmopen dlclose"),
        (then_call(loading(Vec::new())), "dlsym dlvsym dladdr dladdr1"),
    ]
}

/// The plain models have C11's functions succeed with zero, which not every C library does.
fn c11_results(success: i64) -> Scripted {
    (
        Script::Original(Vec::new(), Returns::ForZero(success)),
        "mtx_lock mtx_trylock mtx_timedlock mtx_unlock cnd_wait cnd_signal cnd_broadcast thrd_create thrd_join",
    )
}

/// What stops another thread, which may hold a lock.
const STOPS_A_THREAD: Model = Model::Outside("stopped-thread");
