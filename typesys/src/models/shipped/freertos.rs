//! FreeRTOS, by the functions that the macros of `semphr.h` and `task.h` expand to.

use super::{Kernel, STOPS_A_THREAD, Scripted, plain_name};
use crate::models::prepare::code::argument;
use crate::models::prepare::handles::Handle;
use crate::models::prepare::script::{Input, Results, Returns, Script, lists};
use crate::models::primitives::Primitive;
use crate::models::{Argument, KindSource, Mode, Model};
use lock2race_ir::{Call, Operand};

/// `pdPASS` and `pdFAIL`.
const RESULTS: Results = Results::of(1, Some(0));
/// `portMAX_DELAY` has all the bits of a `TickType_t`.
const FOREVER: i64 = -1;
pub const TASK_ARGUMENT: Argument = 3;

const MUTEX_MAKERS: &str = "xQueueCreateMutex xQueueCreateMutexStatic";

pub const KERNEL: Kernel = Kernel {
    rows: &[
        (Model::NewLock { into: None, kind: KindSource::Normal }, MUTEX_MAKERS),
        (
            Model::Outside("semaphore"),
            "xQueueSemaphoreTake xQueueGenericReceive xQueueReceive xQueuePeek xEventGroupWaitBits
             xEventGroupSync ulTaskGenericNotifyTake xTaskGenericNotifyWait",
        ),
        (STOPS_A_THREAD, "vTaskDelete vTaskSuspend"),
        (
            Model::Inert,
            "vTaskDelay xTaskGetTickCount vTaskStartScheduler vQueueDelete vTaskSuspendAll
             xTaskResumeAll vPortEnterCritical vPortExitCritical vPortFree",
        ),
        (Model::Allocate { size: &[0], into: None }, "pvPortMalloc"),
        (Model::Allocate { size: &[0, 1], into: None }, "pvPortCalloc"),
        (
            Model::Unmodelled,
            "xTaskCreateRestricted xTaskCreateRestrictedStatic xTaskCreateRestrictedAffinitySet
             xTaskCreateRestrictedStaticAffinitySet xTaskGenericCreate",
        ),
    ],
    scripts,
    landmarks: "xQueueGenericSend vTaskStartScheduler xTimerCreate xTimerCreateStatic
        xEventGroupWaitBits xStreamBufferSend MPU_xQueueGenericSend",
};

fn scripts() -> Vec<Scripted> {
    let take = |timeout, recursive| {
        Script::timed(timeout, FOREVER, |blocks| {
            Script::lock(Input::Argument(0), Mode::Exclusive, blocks, recursive, RESULTS)
        })
    };
    let give = Script::on(Primitive::Unlock, &[0], Returns::Anything);
    let if_mutex =
        |is_harmless, script| Script::IfMutex(0, is_harmless, Box::new([script, Script::ORIGINAL]));
    // A queue's items are never at a null pointer.
    let without_item = |script| Script::If(1, 0, Box::new([script, Script::ORIGINAL]));
    let start =
        |handle| Script::on(Primitive::Spawn, &[0, TASK_ARGUMENT, handle], Returns::ForZero(1));
    let exit = Script::on(Primitive::ExitThread, &[], Returns::Nothing);
    vec![
        (if_mutex(false, take(1, false)), "xQueueSemaphoreTake"),
        (without_item(if_mutex(false, take(2, false))), "xQueueGenericReceive"),
        (take(1, true), "xQueueTakeMutexRecursive"),
        (without_item(if_mutex(true, give.clone())), "xQueueGenericSend"),
        (give, "xQueueGiveMutexRecursive"),
        (start(5), "xTaskCreate xTaskCreatePinnedToCore"),
        (start(6), "xTaskCreateAffinitySet"),
        (
            Script::on(Primitive::Spawn, &[0, TASK_ARGUMENT], Returns::Same),
            "xTaskCreateStatic xTaskCreateStaticAffinitySet xTaskCreateStaticPinnedToCore",
        ),
        (Script::If(0, 0, Box::new([exit, Script::ORIGINAL])), "vTaskDelete"),
    ]
}

/// What kind of handle a call returns, if it makes a mutex or a semaphore.
pub fn makes(name: &str, call: &Call) -> Option<Handle> {
    let name = plain_name(name);
    let has_items = matches!(argument(call, 1), Operand::Int(1..));
    if lists(MUTEX_MAKERS, name) {
        Some(Handle::Mutex)
    } else {
        let is_semaphore = lists("xQueueCreateCountingSemaphore*", name)
            || lists("xQueueGenericCreate*", name) && !has_items;
        is_semaphore.then_some(Handle::Semaphore)
    }
}

pub fn starts_task(name: &str) -> bool {
    plain_name(name).starts_with("xTaskCreate") && !name.contains("Restricted")
}
