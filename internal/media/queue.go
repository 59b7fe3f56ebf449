package media

// A queue is a ring that grows as needed. Its owner bounds it.
type queue[T any] struct {
	items        []T // of a length that is a power of two
	first, count int
}

func (q *queue[T]) len() int { return q.count }

func (q *queue[T]) at(i int) *T { return &q.items[(q.first+i)&(len(q.items)-1)] }

func (q *queue[T]) push(item T) {
	q.grow()
	*q.at(q.count - 1) = item
}

func (q *queue[T]) pushFront(item T) {
	q.grow()
	q.first--
	*q.at(0) = item
}

func (q *queue[T]) pop() (item T) {
	item, *q.at(0) = *q.at(0), item
	q.first, q.count = (q.first+1)&(len(q.items)-1), q.count-1
	return item
}

func (q *queue[T]) grow() {
	if q.count == len(q.items) {
		items := make([]T, max(8, 2*q.count))
		for i := range q.count {
			items[i] = *q.at(i)
		}
		q.items, q.first = items, 0
	}
	q.count++
}

// truncate keeps the first count items.
func (q *queue[T]) truncate(count int) {
	for ; q.count > count; q.count-- {
		var none T
		*q.at(q.count - 1) = none
	}
}
