//! Buffers with an item for each of millions of rows or nodes.

/// Allocates `len` zeros, on huge pages where it can.
///
/// Faulting such a buffer in 4 KiB at a time is a third of the work of `marginality` on ten million
/// rows, so Linux is asked for huge pages, as NumPy does.
pub(crate) fn zeros<T: bytemuck::Pod>(len: usize) -> Vec<T> {
    let items = vec![T::zeroed(); len];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let bytes: &[u8] = bytemuck::cast_slice(&items);
        let first_boundary = bytes.as_ptr().align_offset(HUGE_PAGE);
        let aligned = bytes.get(first_boundary..).unwrap_or_default();
        if aligned.len() >= 2 * HUGE_PAGE {
            let start = aligned.as_ptr().cast_mut().cast();
            let len = aligned.len() / HUGE_PAGE * HUGE_PAGE;
            // SAFETY: the range lies within `items`, and this advice changes neither contents nor
            // access.
            unsafe { libc::madvise(start, len, libc::MADV_HUGEPAGE) };
        }
    }
    items
}
