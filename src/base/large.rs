//! Buffers with an item for each of millions of rows or nodes.

/// Faulting such a buffer in 4 KiB at a time is a third of the work of `marginality` on ten million
/// rows, so Linux is asked for huge pages, as NumPy does.
pub(crate) fn zeroed<T: bytemuck::Pod>(len: usize) -> Vec<T> {
    let items = vec![T::zeroed(); len];
    #[cfg(target_os = "linux")]
    {
        const HUGE_PAGE: usize = 2 << 20;
        let bytes: &[u8] = bytemuck::cast_slice(&items);
        let aligned = bytes
            .get(bytes.as_ptr().align_offset(HUGE_PAGE)..)
            .unwrap_or_default();
        if aligned.len() >= 2 * HUGE_PAGE {
            let (start, len) = (
                aligned.as_ptr().cast_mut().cast(),
                aligned.len() / HUGE_PAGE * HUGE_PAGE,
            );
            // SAFETY: the range lies within `items`, and this advice changes neither contents nor access.
            unsafe { libc::madvise(start, len, libc::MADV_HUGEPAGE) };
        }
    }
    items
}
