//! Zephyr, by `kernel.h`.

use super::{Kernel, STOPS_A_THREAD, Scripted};
use crate::models::prepare::code::{member, whole};
use crate::models::prepare::script::{Input, Results, Returns, Script};
use crate::models::prepare::writer::{Editor, Writer};
use crate::models::primitives::Primitive;
use crate::models::{KindSource, Mode, Model};
use lock2race_ir::*;

/// The ticks of `K_FOREVER`.
const FOREVER: i64 = -1;

pub const KERNEL: Kernel = Kernel {
    rows: &[
        (Model::InitLock { lock: 0, kind: KindSource::Recursive }, "k_mutex_init"),
        (Model::Unlock { lock: 0 }, "k_mutex_unlock"),
        (Model::Signal { condition: 0 }, "k_condvar_signal k_condvar_broadcast"),
        (STOPS_A_THREAD, "k_thread_abort k_thread_suspend"),
        (Model::Outside("semaphore"), "k_sem_take k_msgq_get k_queue_get k_poll k_event_wait"),
        (
            Model::Inert,
            "k_condvar_init k_sem_init k_sem_give k_sleep k_msleep k_usleep k_yield k_busy_wait
             k_thread_start k_thread_name_set k_free",
        ),
        (Model::Allocate { size: &[0], into: None }, "k_malloc"),
        (Model::Allocate { size: &[0, 1], into: None }, "k_calloc"),
    ],
    scripts,
    landmarks: "z_impl_k_mutex_lock z_impl_k_sem_take z_impl_k_condvar_wait z_impl_k_thread_create
        z_impl_k_msgq_put z_impl_k_queue_get k_work_submit_to_queue",
};

fn scripts() -> Vec<Scripted> {
    let take = |blocks| {
        Script::lock(Input::Argument(0), Mode::Exclusive, blocks, true, Results::of(0, None))
    };
    let wait =
        |blocks: bool| Script::on(Primitive::Wait { timed: !blocks }, &[0, 1], Returns::Anything);
    // A thread is known by its `struct k_thread`, so that is where its handle is kept.
    let join = |blocks| Script::on(Primitive::Join { indirect: true, blocks }, &[0], Returns::Same);
    let start =
        Script::Sequence(vec![Script::SpawnWithThree(3, 0), Script::Return(Input::Argument(0))]);
    vec![
        (Script::timed(1, FOREVER, take), "k_mutex_lock"),
        (Script::timed(2, FOREVER, wait), "k_condvar_wait"),
        (Script::timed(1, FOREVER, join), "k_thread_join"),
        (start, "k_thread_create"),
    ]
}

/// Before `main`, the kernel runs what `SYS_INIT` lists, and starts what `K_THREAD_DEFINE` does.
/// Without `main` the program is a library, where any function whose address is kept may run.
pub fn start_static_threads(editor: &mut Editor<'_>) {
    let program = &mut *editor.program;
    let Some(main) = program.function_named("main") else { return };
    let of_type = |name: &str| -> Vec<GlobalId> {
        let is_it = |ty| matches!(program.types[ty], Type::Record(it) if program.types.records[it].name == name);
        program
            .globals
            .indices()
            .filter(|id| is_it(program.globals[*id].ty) && program.globals[*id].defined)
            .collect()
    };
    let (threads, mut entries) =
        (of_type("struct _static_thread_data"), of_type("struct init_entry"));
    entries.retain(|id| program.globals[*id].name.starts_with("__init_"));
    for initial in entries.into_iter().flat_map(|id| &program.globals[id].initial) {
        if let Constant::Function(id) = initial.value {
            program.functions[id].constructor.get_or_insert(u16::MAX);
        }
    }
    if threads.is_empty() {
        return;
    }
    editor.edit(main, |out| {
        let entry = out.reopen(BlockId::new(0));
        threads.into_iter().for_each(|thread| start(out, main, thread));
        entry.instructions.into_iter().for_each(|instruction| out.emit(instruction));
        out.end(entry.terminator);
    });
}

fn start(out: &mut Writer<'_, '_>, main: FunctionId, id: GlobalId) {
    let global = out.editor.program.globals[id].clone();
    out.location = global.location;
    let names = ["init_entry", "init_p1", "init_p2", "init_p3", "init_thread"];
    let [entry, first, second, third, handle] = names.map(|name| {
        let Some(place) = member(out.types(), whole(Root::Global(id), global.ty), name) else {
            return Operand::Opaque;
        };
        match global.initial.iter().find(|it| it.path == place.path).map(|it| &it.value) {
            Some(Constant::Function(routine)) => Operand::Function(*routine),
            Some(_) => out.load(place),
            None => Operand::Int(0),
        }
    });
    match [second, third] == [Operand::Int(0); 2] {
        true => out.aside(main, Primitive::Spawn, vec![entry, first, handle]),
        false => out.spawn_with_three(main, entry, [first, second, third], handle),
    }
}
