//! An app's future, boxed in storage that is reused.
//!
//! `Box::pin` costs an allocation per request for each erased layer. Safe Rust cannot reuse a box
//! for futures that borrow for different lifetimes, so this is the workspace's one use of `unsafe`.
//! `tests/allocations.rs` holds the count.
#![allow(unsafe_code)]

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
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
    static SPARE: Spares = const { Spares([const { RefCell::new(Vec::new()) }; CLASSES]) };
}

/// Unused blocks. Those at index `n` have `1 << n` bytes, aligned to [`ALIGN`].
struct Spares([RefCell<Vec<NonNull<u8>>>; CLASSES]);

impl Drop for Spares {
    fn drop(&mut self) {
        for (class, blocks) in self.0.iter_mut().enumerate() {
            for block in blocks.get_mut() {
                // SAFETY: the block came from `alloc` with this layout, and has no other owner.
                unsafe { alloc::dealloc(block.as_ptr(), layout(1 << class, ALIGN)) }
            }
        }
    }
}

const fn layout(size: usize, align: usize) -> Layout {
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

    /// Works on the spare blocks that fit. There are none while the thread ends.
    #[inline]
    fn spares<R>(work: impl FnOnce(&mut Vec<NonNull<u8>>) -> Option<R>) -> Option<R> {
        let class = Self::KEPT.then_some(Self::CLASS)?;
        SPARE.try_with(|spare| work(&mut spare.0[class].borrow_mut())).ok()?
    }

    #[inline]
    fn take() -> Self {
        // SAFETY: the size is a power of two, so it is not zero.
        let new = || NonNull::new(unsafe { alloc::alloc(Self::LAYOUT) });
        let start = Self::spares(Vec::pop).or_else(new);
        Self(start.unwrap_or_else(|| alloc::handle_alloc_error(Self::LAYOUT)).cast())
    }
}

impl<T> Drop for Block<T> {
    #[inline]
    fn drop(&mut self) {
        let start = self.0.cast();
        if Self::spares(|spares| (spares.len() < SPARES).then(|| spares.push(start))).is_none() {
            // SAFETY: the block came from `alloc` with this layout, and has no other owner.
            unsafe { alloc::dealloc(start.as_ptr(), Self::LAYOUT) }
        }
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
