//! Former names, until the callers use the new ones.

pub(crate) use super::{
    Database as Daemon, ForgetBefore as Horizon, InstanceCursor as Place, ReadSession as Reading,
    SpoolQuota as Copies, WatchStart as Start,
};
use super::{Error, View};
use crate::engine::Engine;

impl Daemon {
    pub async fn read<T: Send + 'static>(
        &self,
        view: View,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.read_on_pool(view, work).await
    }

    pub async fn look_up<T: Send + 'static>(
        &self,
        view: View,
        work: impl FnOnce(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.read_stored_on_pool(view, work).await
    }

    pub async fn read_briefly<T: Send + 'static>(
        &self,
        view: View,
        work: impl Fn(&Reading<'_>) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.read_inline_first(view, work).await
    }

    pub async fn inspect_sparingly<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Engine, u64) -> Result<T, Error> + Send + 'static,
    ) -> Result<T, Error> {
        self.read_on_writer_throttled(work).await
    }

    pub fn owes_tick(&self) -> bool {
        self.is_tick_due()
    }
}
