//! An app's future and an env, boxed in storage that is reused.
//!
//! `Box::pin` costs an allocation per request for each erased layer, and `Box` one for the env. Safe
//! Rust cannot reuse a box for futures that borrow for different lifetimes, nor keep one whose value
//! is gone, so this is the workspace's one use of `unsafe`.
//! `tests/allocations.rs` holds the count, and `docs/performance.md` has the gain.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::pin::Pin;
use std::ptr::NonNull;
use std::task::{Context, Poll};

use crate::{App, Env, Response};

/// Blocks come in powers of two up to `1 << (CLASSES - 1)` bytes; larger ones are not kept.
const CLASSES: usize = 16;
const ALIGN: usize = 16;
/// Spare blocks that a thread keeps of each size.
const SPARES: usize = 64;

thread_local! {
    static POOL: Pool = const { Pool([const { Spares(Cell::new(Link::END)) }; CLASSES]) };
}

/// The blocks at index `n` have `1 << n` bytes, aligned to [`ALIGN`].
struct Pool([Spares; CLASSES]);

impl Drop for Pool {
    fn drop(&mut self) {
        for (class, spares) in self.0.iter().enumerate() {
            while let Some(block) = spares.pop() {
                // SAFETY: the block came from `alloc` with this layout, and has no other owner.
                unsafe { alloc::dealloc(block.as_ptr(), layout(1 << class, ALIGN)) }
            }
        }
    }
}

/// A stack of unused blocks. Each starts with the link to the rest.
struct Spares(Cell<Link>);

#[derive(Clone, Copy)]
struct Link {
    block: Option<NonNull<Link>>,
    count: usize,
}

impl Link {
    const END: Self = Self { block: None, count: 0 };
}

impl Spares {
    #[inline]
    fn pop(&self) -> Option<NonNull<u8>> {
        let block = self.0.get().block?;
        // SAFETY: `push` wrote the link, and the stack has owned the block since.
        self.0.set(unsafe { block.read() });
        Some(block.cast())
    }

    /// Takes the block, unless the stack is full.
    ///
    /// # Safety
    ///
    /// `block` is an unused allocation with the layout of this stack, and is given up.
    #[inline]
    unsafe fn push(&self, block: NonNull<u8>) -> bool {
        let rest = self.0.get();
        let block = block.cast();
        if rest.count < SPARES {
            // SAFETY: the caller's promise; every layout has the size and alignment for a link.
            unsafe { block.write(rest) };
            self.0.set(Link { block: Some(block), count: rest.count + 1 });
        }
        rest.count < SPARES
    }
}

const fn layout(size: usize, align: usize) -> Layout {
    let size = if size > size_of::<Link>() { size } else { size_of::<Link>() };
    let align = if align > ALIGN { align } else { ALIGN };
    match Layout::from_size_align(size.next_power_of_two(), align) {
        Ok(layout) => layout,
        Err(_) => panic!("the future is too large"),
    }
}

/// Owned room for a `T`, which it never drops.
struct Block<T>(NonNull<T>);

impl<T> Block<T> {
    const LAYOUT: Layout = layout(size_of::<T>(), align_of::<T>());
    const CLASS: usize = Self::LAYOUT.size().trailing_zeros() as usize;
    const KEPT: bool = Self::CLASS < CLASSES && Self::LAYOUT.align() == ALIGN;

    /// Works on the spare blocks of this layout. There are none while the thread ends.
    #[inline]
    fn spares<R>(work: impl FnOnce(&Spares) -> R) -> Option<R> {
        let class = Self::KEPT.then_some(Self::CLASS)?;
        POOL.try_with(|pool| work(&pool.0[class])).ok()
    }

    #[inline]
    fn take() -> Self {
        // SAFETY: the size is a power of two, so it is not zero.
        let new = || NonNull::new(unsafe { alloc::alloc(Self::LAYOUT) });
        let start = Self::spares(Spares::pop).flatten().or_else(new);
        Self(start.unwrap_or_else(|| alloc::handle_alloc_error(Self::LAYOUT)).cast())
    }
}

impl<T> Drop for Block<T> {
    #[inline]
    fn drop(&mut self) {
        let start = self.0.cast();
        // SAFETY: the block came from `alloc` with this layout, and has no other owner.
        unsafe {
            if Self::spares(|spares| spares.push(start)) != Some(true) {
                alloc::dealloc(start.as_ptr(), Self::LAYOUT);
            }
        }
    }
}

/// Like a `Box`. Its block holds a live `T` from [`new`](Self::new) until it is dropped.
pub(crate) struct PooledBox<T>(Block<T>);

// SAFETY: it owns a `T`, and plain memory, which any thread may free.
unsafe impl<T: Send> Send for PooledBox<T> {}
// SAFETY: sharing it shares only the `T`.
unsafe impl<T: Sync> Sync for PooledBox<T> {}

impl<T> PooledBox<T> {
    /// Taking the block before the value is made lets that be written in place.
    #[inline(always)]
    pub(crate) fn new(make: impl FnOnce() -> T) -> Self {
        let block = Block::<T>::take();
        // SAFETY: the block is unused, and its size and alignment fit a `T`.
        unsafe { block.0.write(make()) };
        Self(block)
    }
}

impl<T> Deref for PooledBox<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the value is live, and only `self` reaches it.
        unsafe { self.0.0.as_ref() }
    }
}

impl<T> DerefMut for PooledBox<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the value is live, and only `self` reaches it.
        unsafe { self.0.0.as_mut() }
    }
}

impl<T> Drop for PooledBox<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the value is live, and this runs once. The block is given back afterwards.
        unsafe { self.0.0.drop_in_place() }
    }
}

/// The future of `App::call`, for any app.
pub(super) struct Pooled<'app, 'env> {
    /// A live future in a [`Block`], of the type that `poll` and `release` were made for.
    future: NonNull<u8>,
    poll: unsafe fn(NonNull<u8>, &mut Context<'_>) -> Poll<Response>,
    release: unsafe fn(NonNull<u8>),
    /// All that the future can borrow, since apps are `'static`.
    borrows: PhantomData<(&'app (), &'env mut Env)>,
}

// SAFETY: it owns an app's future, which is `Send`, and plain memory, which any thread may free.
unsafe impl Send for Pooled<'_, '_> {}

impl<'app, 'env> Pooled<'app, 'env> {
    #[inline]
    pub(super) fn new(app: &'app impl App, env: &'env mut Env) -> Self {
        Self::in_place(move || app.call(env))
    }

    /// Only for [`new`](Self::new), which ties the lifetimes to what the future borrows.
    #[inline]
    fn in_place<F: Future<Output = Response> + Send>(make: impl FnOnce() -> F) -> Self {
        let block = Block::<F>::take();
        // SAFETY: the block is unused, and its size and alignment fit an `F`.
        unsafe { block.0.write(make()) };
        let future = ManuallyDrop::new(block).0.cast();
        Self { future, poll: poll::<F>, release: release::<F>, borrows: PhantomData }
    }
}

/// # Safety
///
/// `future` is a live `F` that nothing else reaches, and that is never moved.
unsafe fn poll<F: Future>(future: NonNull<u8>, cx: &mut Context<'_>) -> Poll<F::Output> {
    // SAFETY: the caller's promise.
    unsafe { Pin::new_unchecked(future.cast::<F>().as_mut()) }.poll(cx)
}

/// # Safety
///
/// `future` is a live `F` in a `Block<F>`, and neither is used again.
unsafe fn release<F>(future: NonNull<u8>) {
    // The block is given back after the future is dropped, even if that panics.
    let block = Block(future.cast::<F>());
    // SAFETY: the caller's promise.
    unsafe { block.0.drop_in_place() }
}

impl Future for Pooled<'_, '_> {
    type Output = Response;

    #[inline]
    fn poll(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Response> {
        // SAFETY: only `self` reaches the future, which stays in its block until it is released.
        unsafe { (self.poll)(self.future, cx) }
    }
}

impl Drop for Pooled<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this runs once, while what the future borrows is still alive.
        unsafe { (self.release)(self.future) }
    }
}
