/*
 * Opens or protects one packet with libsrtp, as a second opinion.
 *
 *   libsrtp open|protect rtp|rtcp KEY+SALT MKI ROC PACKET    prints the result
 *
 * All values are hexadecimal. libsrtp does not know the trailing ROC of RFC 4771,
 * so it is given apart from the packet.
 */
#include <srtp2/srtp.h>
#include "oracle.h"

static unsigned int word(const unsigned char *b)
{
	return (unsigned int)b[0] << 24 | b[1] << 16 | b[2] << 8 | b[3];
}

int main(int argc, char **argv)
{
	CHECK(argc != 7);
	int opening = strcmp(argv[1], "open") == 0, rtp = strcmp(argv[2], "rtp") == 0;
	octets master = unhex(argv[3]), mki = unhex(argv[4]), roc = unhex(argv[5]), packet = unhex(argv[6]);
	int size = packet.size;

	srtp_master_key_t key = {.key = master.data, .mki_id = mki.data, .mki_size = mki.size};
	srtp_master_key_t *keys[] = {&key};
	srtp_policy_t policy = {
		.ssrc = {.type = ssrc_specific, .value = word(packet.data + (rtp ? 8 : 4))},
		.keys = keys,
		.num_master_keys = 1,
	};
	srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtp);
	srtp_crypto_policy_set_aes_gcm_128_16_auth(&policy.rtcp);

	srtp_t session;
	CHECK(srtp_init());
	CHECK(srtp_create(&session, &policy));
	CHECK(srtp_set_stream_roc(session, policy.ssrc.value, word(roc.data)));
	if (opening)
		CHECK((rtp ? srtp_unprotect_mki : srtp_unprotect_rtcp_mki)(session, packet.data, &size, 1));
	else
		CHECK((rtp ? srtp_protect_mki : srtp_protect_rtcp_mki)(session, packet.data, &size, 1, 0));
	print_hex(packet.data, size);
	return 0;
}
