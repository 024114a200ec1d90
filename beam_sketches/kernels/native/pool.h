/* Memory for the logs of a million groups, for which malloc would take a third of a job's time.

   A block's size is a power of two. Blocks of one size are cut from a page, and pages from large
   chunks. Groups tend to grow together, so a page whose blocks have all come back serves any size. */
#pragma once

#include <stdlib.h>

#include "compat.h"

#if defined(__linux__)
#include <sys/mman.h>
#endif

#define BS_PAGE_BYTES ((size_t)1 << 17)
#define BS_PAGE_HEADER 64
#define BS_SMALLEST_BLOCK ((size_t)32)
#define BS_BLOCK_SIZES 9
#define BS_MOST_CHUNK_PAGES 128
#if defined(__SANITIZE_ADDRESS__)
#define BS_LARGEST_BLOCK 0 /* The sanitizer guards only what comes straight from malloc. */
#else
#define BS_LARGEST_BLOCK (BS_SMALLEST_BLOCK << (BS_BLOCK_SIZES - 1))
#endif

typedef struct bs_page {
    struct bs_page *next, *previous;
    void *returned; /* A list of the blocks that came back, linked through their first words. */
    size_t cut;     /* How many of the page's bytes have been handed out at some time. */
    size_t live;
} bs_page;

/* A zeroed pool is empty. */
typedef struct {
    bs_page *open[BS_BLOCK_SIZES]; /* For each size, the pages that have room. */
    bs_page *spare;
    void *chunks; /* A list, linked through their first words. */
    uint8_t *fresh;
    size_t fresh_pages, pages;
    size_t bytes; /* What the blocks take, with the gaps between them. */
} bs_pool;

/* Asks for huge pages, which spare a large table most of its page faults and TLB misses. */
BS_INLINE void *bs_advise_large(void *memory, size_t bytes) {
#if defined(MADV_HUGEPAGE)
    size_t skipped = (0 - (uintptr_t)memory) & 4095;
    if (memory && bytes >= (size_t)4 << 20)
        madvise((uint8_t *)memory + skipped, bytes - skipped, MADV_HUGEPAGE);
#else
    (void)bytes;
#endif
    return memory;
}

BS_INLINE int bs_size_class(size_t bytes) {
    return bytes <= BS_SMALLEST_BLOCK ? 0 : 64 - bs_leading_zeros((bytes - 1) / BS_SMALLEST_BLOCK);
}

/* The size of the block that serves a request for this many bytes. */
BS_INLINE size_t bs_block_size(size_t bytes) {
    return bytes > BS_LARGEST_BLOCK ? bytes : BS_SMALLEST_BLOCK << bs_size_class(bytes);
}

BS_INLINE int bs_page_is_full(const bs_page *page, size_t size) {
    return !page->returned && page->cut + size > BS_PAGE_BYTES;
}

BS_INLINE void bs_link_page(bs_page **list, bs_page *page) {
    page->previous = NULL;
    if ((page->next = *list) != NULL) page->next->previous = page;
    *list = page;
}

BS_INLINE void bs_unlink_page(bs_page **list, bs_page *page) {
    *(page->previous ? &page->previous->next : list) = page->next;
    if (page->next) page->next->previous = page->previous;
}

BS_NOINLINE bs_page *bs_empty_page(bs_pool *pool) {
    bs_page *page = pool->spare;
    if (page) {
        bs_unlink_page(&pool->spare, page);
    } else {
        if (!pool->fresh_pages) {
            size_t pages = pool->pages < BS_MOST_CHUNK_PAGES ? pool->pages + 2 : BS_MOST_CHUNK_PAGES;
            size_t bytes = (pages + 1) * BS_PAGE_BYTES + sizeof(void *);
            void **chunk = bs_advise_large(malloc(bytes), bytes);
            if (!chunk) return NULL;
            *chunk = pool->chunks;
            pool->chunks = chunk++;
            /* Pages are aligned, so that a block's address tells its page. */
            pool->fresh = (uint8_t *)chunk + ((0 - (uintptr_t)chunk) & (BS_PAGE_BYTES - 1));
            pool->pages += pool->fresh_pages = pages;
        }
        page = (bs_page *)(pool->fresh + --pool->fresh_pages * BS_PAGE_BYTES);
    }
    *page = (bs_page){NULL, NULL, NULL, BS_PAGE_HEADER, 0};
    return page;
}

/* Returns NULL if memory ran out. */
BS_INLINE void *bs_pool_take(bs_pool *pool, size_t bytes) {
    size_t size = bs_block_size(bytes);
    if (size > BS_LARGEST_BLOCK) {
        void *large = malloc(size);
        pool->bytes += large ? size : 0;
        return large;
    }
    bs_page **open = pool->open + bs_size_class(bytes), *page = *open;
    if (!page) {
        if (!(page = bs_empty_page(pool))) return NULL;
        bs_link_page(open, page);
    }
    void *block = page->returned;
    if (block) {
        page->returned = *(void **)block;
    } else {
        block = (uint8_t *)page + page->cut;
        page->cut += size;
        pool->bytes += size;
    }
    page->live++;
    if (bs_page_is_full(page, size)) bs_unlink_page(open, page);
    return block;
}

/* `bytes` is what was asked for when the block was taken. The block may be NULL. */
BS_INLINE void bs_pool_return(bs_pool *pool, void *block, size_t bytes) {
    size_t size = bs_block_size(bytes);
    if (!block) return;
    if (size > BS_LARGEST_BLOCK) {
        free(block);
        pool->bytes -= size;
        return;
    }
    bs_page **open = pool->open + bs_size_class(bytes);
    bs_page *page = (bs_page *)((uint8_t *)block - ((uintptr_t)block & (BS_PAGE_BYTES - 1)));
    if (bs_page_is_full(page, size)) bs_link_page(open, page);
    *(void **)block = page->returned;
    page->returned = block;
    if (!--page->live) {
        pool->bytes -= page->cut - BS_PAGE_HEADER;
        bs_unlink_page(open, page);
        bs_link_page(&pool->spare, page);
    }
}

/* The owner of a pool calls this for each block, and then bs_pool_release. */
BS_INLINE void bs_pool_abandon(void *block, size_t bytes) {
    if (bytes > BS_LARGEST_BLOCK) free(block);
}

BS_NOINLINE void bs_pool_release(bs_pool *pool) {
    while (pool->chunks) {
        void *chunk = pool->chunks;
        pool->chunks = *(void **)chunk;
        free(chunk);
    }
}
