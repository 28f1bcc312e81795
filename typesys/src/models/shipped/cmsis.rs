//! CMSIS-RTOS2, by `cmsis_os2.h`.

use super::{Kernel, STOPS_A_THREAD, Scripted};
use crate::models::prepare::script::{Input, Results, Returns, Script};
use crate::models::primitives::Primitive;
use crate::models::{Mode, Model, join, spawn};

/// `osOK`.
const RESULTS: Results = Results::of(0, None);
/// `osWaitForever`.
const FOREVER: i64 = 0xFFFF_FFFF;

pub const KERNEL: Kernel = Kernel {
    rows: &[
        (Model::Unlock { lock: 0 }, "osMutexRelease"),
        (spawn(0, 1, None), "osThreadNew"),
        (join(0, None, true), "osThreadJoin"),
        (Model::ExitThread, "osThreadExit"),
        (Model::CurrentThread, "osThreadGetId"),
        (STOPS_A_THREAD, "osThreadTerminate osThreadSuspend"),
        (
            Model::Outside("semaphore"),
            "osSemaphoreAcquire osEventFlagsWait osThreadFlagsWait osMessageQueueGet",
        ),
        (
            Model::Inert,
            "osKernelInitialize osKernelStart osKernelGetTickCount osDelay osDelayUntil
             osThreadYield osThreadDetach osMutexDelete osSemaphoreRelease",
        ),
    ],
    scripts,
    landmarks: "osMutexAcquire osThreadNew osTimerNew osMessageQueuePut osSemaphoreAcquire",
};

fn scripts() -> Vec<Scripted> {
    let take = |blocks| Script::lock(Input::Argument(0), Mode::Exclusive, blocks, false, RESULTS);
    // `osMutexRecursive` is bit 0.
    let flags = vec![Input::Setting(0, "attr_bits")];
    vec![
        (Script::timed(1, FOREVER, take), "osMutexAcquire"),
        (Script::Do(Primitive::NewLockWithFlags, flags, Returns::Same), "osMutexNew"),
    ]
}
