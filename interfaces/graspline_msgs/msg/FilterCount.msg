string filter
uint64 count
