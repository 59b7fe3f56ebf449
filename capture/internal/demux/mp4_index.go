package demux

// entry locates one sample. Times are in the track's own ticks.
type entry struct {
	offset, size int64
	dts, delay   int64 // delay is PTS less DTS
	description  int64 // which sample entry describes it, from 1
}

// runs reads a table of (count, value) pairs one value at a time.
type runs struct {
	table       *fields
	left, value int64
}

func newRuns(b box) runs {
	f := b.fullFields()
	f.uint(4) // entry count: the box's end says the same
	return runs{table: f}
}

func (r *runs) next() int64 {
	for r.left == 0 && !r.table.short {
		r.left, r.value = r.table.uint(4), r.table.int32()
	}
	r.left--
	return r.value
}

// sampleTable walks the tables of a plain MP4 (14496-12 8.6, 8.7) side by side,
// so that a film of any length costs the same memory.
type sampleTable struct {
	durations, delays      runs
	sizes, chunks, layouts *fields
	offsetSize             int
	fixedSize, left        int64

	chunk, leftInChunk int64
	perChunk           int64
	nextLayoutAt       int64 // the chunk at which layouts has its next entry
	at                 entry
}

func newSampleTable(stbl box) *sampleTable {
	t := &sampleTable{
		durations: newRuns(stbl.find("stts")), delays: newRuns(stbl.find("ctts")),
		sizes: stbl.find("stsz").fullFields(), layouts: stbl.find("stsc").fullFields(),
		chunks: stbl.find("stco").fullFields(), offsetSize: 4,
	}
	if wide := stbl.find("co64"); wide.exists() {
		t.chunks, t.offsetSize = wide.fullFields(), 8
	}
	t.fixedSize, t.left = t.sizes.uint(4), t.sizes.uint(4)
	t.chunks.uint(4) // entry counts
	t.layouts.uint(4)
	t.nextLayoutAt = t.layouts.uint(4)
	return t
}

func (t *sampleTable) next() (entry, bool) {
	for t.left > 0 && t.leftInChunk == 0 && !t.chunks.short {
		if t.chunk++; t.chunk == t.nextLayoutAt {
			t.perChunk, t.at.description, t.nextLayoutAt = t.layouts.uint(4), t.layouts.uint(4), t.layouts.uint(4)
		}
		t.at.offset, t.leftInChunk = t.chunks.uint(t.offsetSize), t.perChunk
	}
	e := t.at
	if e.size = t.fixedSize; e.size == 0 {
		e.size = t.sizes.uint(4)
	}
	if t.left == 0 || t.chunks.short || t.sizes.short {
		return entry{}, false
	}
	e.delay = t.delays.next()
	t.left, t.leftInChunk = t.left-1, t.leftInChunk-1
	t.at.offset, t.at.dts = e.offset+e.size, e.dts+t.durations.next()
	return e, true
}

// Flags of tfhd and trun (14496-12 8.8.7, 8.8.8).
const (
	hasBaseOffset      = 0x01
	hasDescription     = 0x02
	hasDefaultDuration = 0x08
	hasDefaultSize     = 0x10

	hasDataOffset = 0x001
	hasFirstFlags = 0x004
	hasDuration   = 0x100
	hasSize       = 0x200
	hasFlags      = 0x400
	hasDelay      = 0x800
)

type sampleDefaults struct{ description, duration, size int64 }

// fragments walks one track's samples through a fragmented MP4.
type fragments struct {
	root            box
	track           int64
	movie, defaults sampleDefaults

	moof, traf, trun box
	run              *fields
	left             int64
	base             int64
	at               entry
}

func newFragments(root, mvex box, track int64) *fragments {
	f := &fragments{root: root, track: track}
	for trex := mvex.find("trex"); trex.exists(); trex = mvex.after(trex, "trex") {
		if r := trex.fullFields(); r.uint(4) == track {
			f.movie = sampleDefaults{r.uint(4), r.uint(4), r.uint(4)}
		}
	}
	return f
}

func (f *fragments) next() (entry, bool) {
	for f.left == 0 {
		if !f.nextRun() {
			return entry{}, false
		}
	}
	f.left--
	e := f.at
	length := f.run.optional(hasDuration, f.defaults.duration)
	e.size = f.run.optional(hasSize, f.defaults.size)
	f.run.optional(hasFlags, 0)
	e.delay = int64(int32(f.run.optional(hasDelay, 0)))
	f.at.offset, f.at.dts = e.offset+e.size, e.dts+length
	return e, !f.run.short
}

func (f *fragments) nextRun() bool {
	for f.trun = f.traf.after(f.trun, "trun"); !f.trun.exists(); f.trun = f.traf.find("trun") {
		if !f.nextTrackFragment() {
			return false
		}
	}
	f.run = f.trun.fullFields()
	f.left = f.run.uint(4)
	if f.run.flags&hasDataOffset != 0 {
		f.at.offset = f.base + f.run.int32()
	}
	f.run.optional(hasFirstFlags, 0)
	return true
}

func (f *fragments) nextTrackFragment() bool {
	for {
		for f.traf = f.moof.after(f.traf, "traf"); !f.traf.exists(); f.traf = f.moof.find("traf") {
			if f.moof = f.root.after(f.moof, "moof"); !f.moof.exists() {
				return false
			}
		}
		h := f.traf.find("tfhd").fullFields()
		if h.uint(4) != f.track {
			continue
		}
		if f.base = f.moof.header; h.flags&hasBaseOffset != 0 {
			f.base = h.uint(8)
		}
		f.defaults = sampleDefaults{
			h.optional(hasDescription, f.movie.description),
			h.optional(hasDefaultDuration, f.movie.duration),
			h.optional(hasDefaultSize, f.movie.size),
		}
		f.at.offset, f.at.description = f.base, f.defaults.description
		if tfdt := f.traf.find("tfdt").fullFields(); !tfdt.short {
			f.at.dts = tfdt.uint(4 + 4*int(tfdt.version&1))
		}
		return true
	}
}
