//! Maps a stream of items in parallel, and hands the results on in order, in bounded memory.
//!
//! Items are gathered into *waves*. The pool maps one wave while the calling thread consumes the
//! results of the wave before. Waves start small and double, so a consumer that stops early wastes
//! little work.

use std::ops::ControlFlow;

use rayon::ThreadPool;
use rayon::prelude::*;

pub(crate) struct Waves<'a, I, O, B> {
    /// Without a pool, each item is mapped and consumed at once.
    pool: Option<&'a ThreadPool>,
    map: &'a (dyn Fn(I) -> O + Sync),
    consume: &'a mut dyn FnMut(O) -> ControlFlow<B>,
    items: Vec<I>,
    /// The total weight of `items`. They are mapped once it reaches `full`.
    weight: usize,
    full: usize,
    /// `full` grows to this weight at most.
    most: usize,
    results: Vec<O>,
}

impl<'a, I: Send, O: Send, B> Waves<'a, I, O, B> {
    pub(crate) fn new(
        pool: Option<&'a ThreadPool>,
        weight_per_thread: usize,
        map: &'a (dyn Fn(I) -> O + Sync),
        consume: &'a mut dyn FnMut(O) -> ControlFlow<B>,
    ) -> Self {
        let most = weight_per_thread * pool.map_or(1, ThreadPool::current_num_threads);
        Self {
            pool,
            map,
            consume,
            items: Vec::new(),
            weight: 0,
            full: 1,
            most,
            results: Vec::new(),
        }
    }

    /// Adds an item. `weight` should bound both its work and the size of its result.
    pub(crate) fn push(&mut self, item: I, weight: usize) -> ControlFlow<B> {
        if self.pool.is_none() {
            return (self.consume)((self.map)(item));
        }
        self.items.push(item);
        self.weight += weight;
        if self.weight < self.full {
            return ControlFlow::Continue(());
        }
        let is_growing = self.full < self.most;
        self.full = self.most.min(2 * self.weight);
        if is_growing { self.flush() } else { self.advance() }
    }

    /// Maps and consumes every item that has been pushed. After a `Break`, there are none left.
    pub(crate) fn flush(&mut self) -> ControlFlow<B> {
        self.advance()?;
        self.results.drain(..).try_for_each(&mut *self.consume)
    }

    /// Maps the gathered items, while consuming the earlier results.
    fn advance(&mut self) -> ControlFlow<B> {
        let Some(pool) = self.pool.filter(|_| !self.items.is_empty()) else {
            return ControlFlow::Continue(());
        };
        let (items, earlier) = (std::mem::take(&mut self.items), std::mem::take(&mut self.results));
        let (map, results) = (self.map, &mut self.results);
        self.weight = 0;
        let flow = pool.in_place_scope(|scope| {
            scope.spawn(|_| *results = items.into_par_iter().with_max_len(1).map(map).collect());
            earlier.into_iter().try_for_each(&mut *self.consume)
        });
        if flow.is_break() {
            self.results.clear();
        }
        flow
    }
}
