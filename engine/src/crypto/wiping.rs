//! An allocator that overwrites what a thread frees while it handles secrets in the clear.

use std::{
    alloc::{GlobalAlloc, Layout},
    cell::Cell,
};

thread_local! {
    static WIPES: Cell<bool> = const { Cell::new(false) };
}

/// Wraps a program's global allocator. With it, an owner's plain rows and the labels of garbled
/// circuits are overwritten as they are freed, whatever held them.
pub struct Wiping<A>(pub A);

/// Runs `work`, overwriting all that this thread frees meanwhile if the allocator is [`Wiping`].
pub(crate) fn wiping<T>(work: impl FnOnce() -> T) -> T {
    wiping_if(true, work)
}

/// Whether a thread that works for this one should wipe.
pub(crate) fn is_wiping() -> bool {
    WIPES.get()
}

pub(crate) fn wiping_if<T>(needed: bool, work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            WIPES.set(self.0);
        }
    }
    let _restore = Restore(WIPES.replace(needed || WIPES.get()));
    work()
}

// SAFETY: every call goes to the inner allocator with the caller's own arguments. A block is written
// only while the caller still owns it, and within its size.
unsafe impl<A: GlobalAlloc> GlobalAlloc for Wiping<A> {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        unsafe { self.0.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        unsafe { self.0.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe {
            if WIPES.get() {
                block.write_bytes(0, layout.size());
                zeroize::optimization_barrier(std::slice::from_raw_parts(block, layout.size()));
            }
            self.0.dealloc(block, layout);
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above. The caller vouches that `size` makes a layout, and the blocks are apart.
        unsafe {
            if !WIPES.get() {
                return self.0.realloc(block, layout, size);
            }
            let moved = self.0.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !moved.is_null() {
                moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                self.dealloc(block, layout);
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use std::{alloc::System, sync::Mutex};

    use super::*;

    /// Notes the first byte of each block that it frees.
    struct Witness(Mutex<Vec<u8>>);

    // SAFETY: it is the system's allocator, and reads only blocks that the test has filled.
    unsafe impl GlobalAlloc for Witness {
        unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
            // SAFETY: as above.
            unsafe { System.alloc(layout) }
        }

        unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
            // SAFETY: as above.
            unsafe {
                self.0.lock().unwrap().push(*block);
                System.dealloc(block, layout);
            }
        }
    }

    #[test]
    fn blocks_are_overwritten_as_they_move_and_as_they_are_freed() {
        let allocator = Wiping(Witness(Mutex::default()));
        // SAFETY: each block is used within its size, and freed once with its layout.
        let life = || unsafe {
            let block = allocator.alloc(Layout::new::<[u8; 8]>());
            block.write_bytes(7, 8);
            let block = allocator.realloc(block, Layout::new::<[u8; 8]>(), 64);
            assert_eq!(*block.add(7), 7);
            allocator.dealloc(block, Layout::new::<[u8; 64]>());
        };
        wiping(life);
        life();
        assert_eq!(*allocator.0.0.lock().unwrap(), [0, 0, 7, 7]);
    }
}
