package encode

// sps follows H.264 7.3.2.1.1 and E.1.1.
func (e *pcm) sps() []byte {
	const constrainedBaseline, constraints = 66, 0xc0
	w := newNALU(0x67)
	w.bytes(constrainedBaseline, constraints, e.level())
	w.ue(0)      // seq_parameter_set_id
	w.ue(4)      // log2_max_frame_num_minus4
	w.ue(2)      // pic_order_cnt_type: shown in decoding order
	w.ue(1)      // max_num_ref_frames
	w.bits(1, 0) // gaps_in_frame_num_value_allowed_flag
	w.ue(e.columns - 1)
	w.ue(e.rows - 1)
	w.bits(3, 0b111) // frame_mbs_only_flag, direct_8x8_inference_flag, frame_cropping_flag
	for _, crop := range []int{0, e.columns*16 - e.Width, 0, e.rows*16 - e.Height} {
		w.ue(crop / 2)
	}
	w.bits(1, 1) // vui_parameters_present_flag
	w.bits(4, 0) // no aspect ratio, overscan, signal type or chroma location
	w.bits(1, 1) // timing_info_present_flag
	w.bits(32, 1)
	w.bits(32, 2*e.FrameRate)
	w.bits(4, 0)    // no fixed rate, HRD parameters or picture structure
	w.bits(2, 0b11) // bitstream_restriction_flag, motion_vectors_over_pic_boundaries_flag
	// No limits on size or motion; no reordering and one buffer, so that a
	// decoder shows each picture at once.
	for _, v := range []int{0, 0, 15, 15, 0, 1} {
		w.ue(v)
	}
	return w.finish()
}

// level is the lowest of a few that allows the size and rate (table A-1).
func (e *pcm) level() byte {
	switch size := e.columns * e.rows; {
	case size <= 3600 && size*e.FrameRate <= 108_000:
		return 31
	case size <= 8704:
		return 42
	}
	return 52
}

// pps follows 7.3.2.2.
func pps() []byte {
	w := newNALU(0x68)
	w.ue(0)      // pic_parameter_set_id
	w.ue(0)      // seq_parameter_set_id
	w.bits(2, 0) // CAVLC, no field order
	w.ue(0)      // one slice group
	w.ue(0)      // one reference in each list
	w.ue(0)
	w.bits(3, 0) // no weighted prediction
	w.ue(0)      // the three quantiser offsets
	w.ue(0)
	w.ue(0)
	w.bits(3, 0b100) // deblocking control; no constrained intra or redundant pictures
	return w.finish()
}

// sliceHeader follows 7.3.3.
func (e *pcm) sliceHeader(key bool) *bitWriter {
	const allP, allI = 5, 7
	w, kind := newNALU(0x61), allP
	if e.frameNum++; key {
		w, kind, e.frameNum, e.idrID = newNALU(0x65), allI, 0, e.idrID^1
	}
	w.ue(0) // first_mb_in_slice
	w.ue(kind)
	w.ue(0) // pic_parameter_set_id
	w.bits(8, e.frameNum)
	if key {
		w.ue(e.idrID)
		w.bits(2, 0) // output earlier pictures; not a long-term reference
	} else {
		w.bits(3, 0) // default reference count, list and marking
	}
	w.ue(0) // slice_qp_delta
	w.ue(1) // no deblocking, which would change the pixels
	return w
}
