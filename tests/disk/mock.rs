//! A tier in a map, which can be made to fail or to stop in the middle of a call.

use std::collections::BTreeMap;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use factcache::{Cache, CacheBuilder, Error, Invalidator, Result, Tier, TierEntry, TieredCache};

use crate::support::SECOND;

/// The places where a call can be stopped.
#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    GetStart,
    GetDone,
    PutStart,
    PutDone,
    RemoveStart,
}

#[derive(Default)]
pub struct State {
    pub entries: BTreeMap<Vec<u8>, TierEntry<'static>>,
    pub down: bool,
    pub calls: u64,
    invalidator: Option<Invalidator>,
    pause: Option<(Call, Sender<()>, Receiver<()>)>,
}

#[derive(Clone, Default)]
pub struct Mock(Arc<Mutex<State>>);

impl Mock {
    pub fn beneath(memory: CacheBuilder<[u8]>) -> (TieredCache, Self) {
        let tier = Self::default();
        (TieredCache::new(memory, tier.clone()).unwrap(), tier)
    }

    pub fn beneath_a_cache() -> (TieredCache, Self) {
        Self::beneath(Cache::builder().max_size(64 << 20))
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    pub fn invalidator(&self) -> Invalidator {
        self.state().invalidator.clone().unwrap()
    }

    /// Writes as another process would.
    pub fn set(&self, key: &str, value: &'static str) {
        let entry = TierEntry::new(value.as_bytes(), None, None);
        self.state().entries.insert(key.into(), entry);
    }

    /// The value of a key as text, or `-`.
    pub fn value(&self, key: &str) -> String {
        let entry = self.state().entries.get(key.as_bytes()).cloned();
        entry.map_or("-".into(), |e| String::from_utf8(e.value.into()).unwrap())
    }

    /// Starts `paused` on another thread, and runs `meanwhile` while that is stopped at `call`.
    pub fn while_paused<T>(
        &self,
        call: Call,
        paused: impl FnOnce() + Send,
        meanwhile: impl FnOnce() -> T,
    ) -> T {
        let ((arrive, arrived), (resume, resumed)) = (channel(), channel());
        self.state().pause = Some((call, arrive, resumed));
        std::thread::scope(|scope| {
            let _resumes_when_dropped = resume;
            scope.spawn(paused);
            arrived.recv_timeout(SECOND * 60).expect("the call is made");
            meanwhile()
        })
    }

    fn reach(&self, call: Call) {
        let pause = self.state().pause.take_if(|pause| pause.0 == call);
        if let Some((_, arrive, resumed)) = pause {
            arrive.send(()).unwrap();
            resumed.recv().unwrap_err();
        }
    }

    fn connect(&self) -> Result<MutexGuard<'_, State>> {
        let mut state = self.state();
        state.calls += 1;
        if state.down {
            return Err(Error::Unavailable("the mock is down".into()));
        }
        Ok(state)
    }
}

impl Tier for Mock {
    fn get(&self, key: &[u8], _version: Option<u64>) -> Result<Option<TierEntry<'static>>> {
        self.reach(Call::GetStart);
        let found = self.connect()?.entries.get(key).cloned();
        self.reach(Call::GetDone);
        Ok(found)
    }

    fn put(&self, key: &[u8], entry: &TierEntry<'_>, if_absent: bool) -> Result<bool> {
        self.reach(Call::PutStart);
        let mut state = self.connect()?;
        let newer = |old: &TierEntry<'_>| entry.version.is_some() && old.version > entry.version;
        if (state.entries.get(key)).is_some_and(|old| if_absent || newer(old)) {
            return Ok(false);
        }
        let owned = TierEntry::new(entry.value.to_vec(), entry.ttl, entry.version);
        state.entries.insert(key.into(), owned);
        drop(state);
        self.reach(Call::PutDone);
        Ok(true)
    }

    fn set_ttl(&self, key: &[u8], ttl: Option<Duration>) -> Result<bool> {
        let mut state = self.connect()?;
        Ok(state.entries.get_mut(key).map(|e| e.ttl = ttl).is_some())
    }

    fn remove(&self, key: &[u8]) -> Result<bool> {
        self.reach(Call::RemoveStart);
        Ok(self.connect()?.entries.remove(key).is_some())
    }

    fn remove_prefix(&self, prefix: &[u8]) -> Result<u64> {
        self.reach(Call::RemoveStart);
        let mut state = self.connect()?;
        let before = state.entries.len();
        state.entries.retain(|key, _| !key.starts_with(prefix));
        Ok((before - state.entries.len()) as u64)
    }

    fn attach(&self, invalidator: Invalidator) {
        self.state().invalidator = Some(invalidator);
    }
}

/// The value of a key as text, or `-` for a miss.
pub fn seen(cache: &TieredCache, key: &str) -> String {
    crate::support::text(cache.get(key)).unwrap_or("-".into())
}
