//! When GLib, libevent and zlib run the callbacks that they are given. Of any other function that
//! is given one, it is assumed that its library may run it in any call and on any thread.

use super::Scripted;
use crate::models::Argument;
use crate::models::prepare::script::{Input, Keeper, Pool, Returns, Script};
use crate::models::primitives::Primitive;

const fn container(name: &'static str, runners: &'static str) -> Pool {
    Pool { name, runners, keeper: Keeper::Container }
}

static HASHING: Pool = container("hashing", "g_hash_table_*");
static TABLE_ITEMS: Pool = container(
    "table items",
    "g_hash_table_insert g_hash_table_replace g_hash_table_add g_hash_table_remove*
     g_hash_table_foreach_remove g_hash_table_iter_remove g_hash_table_iter_replace
     g_hash_table_destroy g_hash_table_unref",
);
static TREE_ORDER: Pool = container("tree order", "g_tree_*");
static TREE_ITEMS: Pool = container(
    "tree items",
    "g_tree_insert* g_tree_replace* g_tree_remove* g_tree_destroy g_tree_unref",
);
static ARRAY_ITEMS: Pool = container(
    "array items",
    "g_ptr_array_remove* g_ptr_array_set_size g_ptr_array_free g_ptr_array_unref",
);
static MAIN_CONTEXT: Pool = Pool {
    name: "main context",
    runners: "g_main_loop_run g_main_context_iteration g_main_context_dispatch g_application_run
        gtk_main gtk_main_iteration* gtk_dialog_run",
    keeper: Keeper::SharedLoop,
};
/// Deleting an event waits for its callback, which is as good as running it.
static EVENTS: Pool = Pool {
    name: "events",
    runners: "event_base_loop event_base_dispatch event_loop event_dispatch event_del
        event_del_block event_free",
    keeper: Keeper::OwnLoop,
};

/// Runs a routine on a container's items before it returns. With `has_data`, the next argument is
/// the routine's too.
fn visits(routine: Argument, has_data: bool) -> Script {
    let own = [routine].into_iter().chain(has_data.then_some(routine + 1));
    let inputs = own.clone().map(Input::Argument).chain([Input::Unknown]).collect();
    let call = Script::Original(own.collect(), Returns::Same);
    Script::Sequence(vec![call, Script::Aside(Primitive::CallsBack, inputs)])
}

/// In a loop, a routine's own argument is the next. It stays in sight, since the library may give
/// it back.
fn keeps(routines: &[(&'static Pool, Argument)]) -> Script {
    let kept = routines.iter().map(|&(pool, at)| Script::Keep(pool, at, Some(at + 1)));
    let hidden = routines.iter().map(|it| it.1).collect();
    Script::Sequence(kept.chain([Script::Original(hidden, Returns::Same)]).collect())
}

/// A function of zlib that writes to its stream and to the stream's output, and may run these
/// members of it.
fn uses_stream(routines: &[&'static str]) -> Script {
    let run = |&name| {
        Script::Aside(
            Primitive::CallsBack,
            vec![Input::Member(0, name), Input::Member(0, "opaque"), Input::Unknown],
        )
    };
    let written = [Input::Member(0, "next_out"), Input::Argument(0)]
        .map(|it| Script::Aside(Primitive::Fill, vec![it]));
    let call = Script::Original(vec![0], Returns::Same);
    Script::Sequence(routines.iter().map(run).chain(written).chain([call]).collect())
}

pub fn scripts() -> Vec<Scripted> {
    vec![
        (
            visits(1, false),
            "g_list_free_full g_list_sort g_slist_free_full g_slist_sort g_queue_free_full
             g_queue_clear_full g_array_sort g_ptr_array_sort",
        ),
        (
            visits(1, true),
            "g_list_foreach g_list_sort_with_data g_list_copy_deep g_slist_foreach
             g_slist_sort_with_data g_slist_copy_deep g_queue_foreach g_queue_sort
             g_array_sort_with_data g_ptr_array_foreach g_ptr_array_sort_with_data
             g_hash_table_foreach g_hash_table_find g_hash_table_foreach_remove
             g_hash_table_foreach_steal g_tree_foreach g_tree_foreach_node g_tree_search
             g_tree_search_node g_sequence_foreach g_sequence_sort event_base_foreach_event",
        ),
        (
            visits(2, false),
            "g_list_insert_sorted g_list_find_custom g_slist_insert_sorted g_slist_find_custom
             g_queue_find_custom g_array_binary_search g_ptr_array_find_with_equal_func",
        ),
        (
            visits(2, true),
            "g_list_insert_sorted_with_data g_slist_insert_sorted_with_data g_queue_insert_sorted
             g_sequence_foreach_range g_sequence_insert_sorted g_sequence_search g_sequence_lookup
             g_node_children_foreach",
        ),
        (visits(4, true), "g_node_traverse"),
        (keeps(&[(&HASHING, 0), (&HASHING, 1)]), "g_hash_table_new"),
        (
            keeps(&[(&HASHING, 0), (&HASHING, 1), (&TABLE_ITEMS, 2), (&TABLE_ITEMS, 3)]),
            "g_hash_table_new_full",
        ),
        (keeps(&[(&TREE_ORDER, 0)]), "g_tree_new g_tree_new_with_data"),
        (keeps(&[(&TREE_ORDER, 0), (&TREE_ITEMS, 2), (&TREE_ITEMS, 3)]), "g_tree_new_full"),
        (keeps(&[(&ARRAY_ITEMS, 0)]), "g_ptr_array_new_with_free_func"),
        (keeps(&[(&ARRAY_ITEMS, 1)]), "g_ptr_array_new_full g_ptr_array_set_free_func"),
        (keeps(&[(&MAIN_CONTEXT, 0)]), "g_idle_add g_idle_add_once"),
        (
            keeps(&[(&MAIN_CONTEXT, 1)]),
            "g_idle_add_full g_timeout_add g_timeout_add_once g_timeout_add_seconds g_child_watch_add",
        ),
        (
            keeps(&[(&MAIN_CONTEXT, 2)]),
            "g_timeout_add_full g_timeout_add_seconds_full g_child_watch_add_full",
        ),
        (keeps(&[(&EVENTS, 3)]), "event_new event_base_once"),
        (keeps(&[(&EVENTS, 4)]), "event_assign"),
        (
            uses_stream(&["zalloc", "zfree"]),
            "deflateInit_ deflateInit2_ deflateEnd inflateInit_ inflateInit2_ inflateEnd inflate
             inflateReset2",
        ),
        (uses_stream(&[]), "deflate deflateReset deflateParams deflateBound inflateReset"),
    ]
}
