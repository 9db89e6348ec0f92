//! Counting the memory that each request holds.
//!
//! Each allocation ends in the number of the counter that was charged for it, so that it is credited to the same one
//! whichever thread frees it. Rows and answers pass between threads all the time.

use std::alloc::{GlobalAlloc, Layout};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering};

/// The index of a counter.
type Tag = u16;

/// The tag of memory that no request is charged for.
const NOBODY: Tag = 0;
/// Requests beyond so many at a time are not counted.
const COUNTERS: usize = 1024;

/// Aligned to a cache line, so that requests on different threads do not contend for one.
#[repr(align(64))]
struct Counter {
    bytes: AtomicIsize,
    is_taken: AtomicBool,
}

static ALL: [Counter; COUNTERS] =
    [const { Counter { bytes: AtomicIsize::new(0), is_taken: AtomicBool::new(false) } }; COUNTERS];

thread_local!(static CURRENT: Cell<Tag> = const { Cell::new(NOBODY) });

/// Wraps an allocator so that [`Options::max_memory`](crate::Options::max_memory) can be enforced.
///
/// ```
/// #[global_allocator]
/// static ALLOCATOR: putback::MeteredAllocator<std::alloc::System> = putback::MeteredAllocator::new(std::alloc::System);
/// ```
#[derive(Debug)]
pub struct MeteredAllocator<A>(A);

impl<A> MeteredAllocator<A> {
    /// Allocations go to `inner`, two bytes longer.
    pub const fn new(inner: A) -> Self {
        Self(inner)
    }
}

#[inline]
fn with_room_for_tag(size: usize, layout: Layout) -> Option<Layout> {
    Layout::from_size_align(size.checked_add(size_of::<Tag>())?, layout.align()).ok()
}

#[inline]
fn count(tag: Tag, bytes: isize) {
    if let Some(counter) = ALL.get(usize::from(tag)).filter(|_| tag != NOBODY) {
        counter.bytes.fetch_add(bytes, Ordering::Relaxed);
    }
}

/// Safety: `block` is null, or has room for a tag after `size` bytes.
#[inline]
unsafe fn charge(block: *mut u8, size: usize) -> *mut u8 {
    if !block.is_null() {
        let tag = CURRENT.get();
        // SAFETY: by the contract above.
        unsafe { block.add(size).cast::<Tag>().write_unaligned(tag) };
        count(tag, size as isize);
    }
    block
}

/// Safety: `block` went through [`charge`] with this size.
#[inline]
unsafe fn tag_of(block: *mut u8, size: usize) -> Tag {
    // SAFETY: by the contract above.
    unsafe { block.add(size).cast::<Tag>().read_unaligned() }
}

// SAFETY: each call goes to the inner allocator with the same alignment, and with a size that is always a tag longer.
unsafe impl<A: GlobalAlloc> GlobalAlloc for MeteredAllocator<A> {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let Some(longer) = with_room_for_tag(layout.size(), layout) else { return std::ptr::null_mut() };
        unsafe { charge(self.0.alloc(longer), layout.size()) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        let Some(longer) = with_room_for_tag(layout.size(), layout) else { return std::ptr::null_mut() };
        unsafe { charge(self.0.alloc_zeroed(longer), layout.size()) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(longer) = with_room_for_tag(layout.size(), layout) else { return };
        unsafe {
            count(tag_of(block, layout.size()), -(layout.size() as isize));
            self.0.dealloc(block, longer);
        }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let longer = with_room_for_tag(layout.size(), layout).zip(with_room_for_tag(size, layout));
        let Some((old, new)) = longer else { return std::ptr::null_mut() };
        unsafe {
            let tag = tag_of(block, layout.size());
            let moved = self.0.realloc(block, old, new.size());
            if !moved.is_null() {
                count(tag, -(layout.size() as isize));
            }
            charge(moved, size)
        }
    }
}

/// One request's counter.
#[derive(Debug)]
pub struct Meter {
    tag: Tag,
    /// What earlier requests left on the counter, such as the plans that they kept.
    start: isize,
}

/// While this lives, the thread's allocations are charged to a meter. It holds the tag to go back to.
pub struct Charging(Tag);

impl Meter {
    pub fn new() -> Self {
        let try_to_take = |tag: &Tag| !ALL[usize::from(*tag)].is_taken.swap(true, Ordering::Acquire);
        let tag = (1..COUNTERS as Tag).find(try_to_take).unwrap_or(NOBODY);
        Self { tag, start: ALL[usize::from(tag)].bytes.load(Ordering::Relaxed) }
    }

    pub fn charge_this_thread(&self) -> Charging {
        Charging(CURRENT.replace(self.tag))
    }

    pub fn bytes(&self) -> u64 {
        u64::try_from(ALL[usize::from(self.tag)].bytes.load(Ordering::Relaxed) - self.start).unwrap_or(0)
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        ALL[usize::from(self.tag)].is_taken.store(false, Ordering::Release);
    }
}

impl Drop for Charging {
    fn drop(&mut self) {
        CURRENT.set(self.0);
    }
}
