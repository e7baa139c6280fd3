//! Asks Linux for huge pages behind large arrays, as NumPy does. Faulting in small pages one at a
//! time would otherwise take a fifth of a large run.

use std::alloc::{GlobalAlloc, Layout, System};

const PAGE: usize = 4096;
const SMALLEST_ADVISED: usize = 1 << 22;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= SMALLEST_ADVISED && !block.is_null() {
        let offset = block.addr() % PAGE;
        // SAFETY: the pages are mapped, since they hold the block, and this advice changes no
        // contents. A refusal is harmless.
        unsafe {
            libc::madvise(block.wrapping_sub(offset).cast(), size + offset, libc::MADV_HUGEPAGE)
        };
    }
    block
}

// SAFETY: each method passes its arguments to the system allocator, and returns what that returns.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}
