/*
 * Does the cryptography of an I_MESSAGE with wolfSSL, as a second opinion.
 * wolfSSL is under the GPL: tests build and run this, and Sidecast never links it.
 *
 *   wolfssl issue UID                                        prints KPAK Z SSK PVT RSK
 *   wolfssl seal TIMES KPAK Z FROM TO MESSAGE SSK PVT SSV    prints the message
 *   wolfssl open TIMES KPAK Z FROM TO MESSAGE RSK            prints the SSV
 *
 * All but TIMES, a repeat count for benchmarks, is hexadecimal. MESSAGE ends with
 * the SAKKE and SIGN payloads, whose contents seal overwrites.
 */
#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>
#include "oracle.h"

enum { POINT = 257, SSV = 16, SIGNATURE = 129, TAIL = POINT + SSV + 2 + SIGNATURE };
#define SHA256 WC_HASH_TYPE_SHA256

static WC_RNG rng;
static EccsiKey eccsi;
static SakkeKey sakke;
static ecc_point *pvt, *rsk;
static mp_int ssk;

static void issue(octets uid)
{
	CHECK(wc_MakeEccsiKey(&eccsi, &rng));
	CHECK(wc_MakeSakkeKey(&sakke, &rng));
	CHECK(wc_MakeEccsiPair(&eccsi, &rng, SHA256, uid.data, uid.size, &ssk, pvt));
	CHECK(wc_MakeSakkeRsk(&sakke, uid.data, uid.size, rsk));

	octets kpak = {.size = 65}, z = {.size = POINT};
	octets signing = {.size = 32}, token = {.size = 65}, receiving = {.size = POINT};
	CHECK(wc_ExportEccsiPublicKey(&eccsi, kpak.data, &kpak.size, 0));
	CHECK(wc_ExportSakkePublicKey(&sakke, z.data, &z.size, 0));
	CHECK(wc_EncodeEccsiSsk(&eccsi, &ssk, signing.data, &signing.size));
	CHECK(wc_EncodeEccsiPvt(&eccsi, pvt, token.data, &token.size, 0));
	CHECK(wc_EncodeSakkeRsk(&sakke, rsk, receiving.data, &receiving.size, 0));
	octets *all[] = {&kpak, &z, &signing, &token, &receiving};
	for (int i = 0; i < 5; i++)
		print_hex(all[i]->data, all[i]->size);
}

static void name_parties(octets *from, octets *to)
{
	byte hs[WC_MAX_DIGEST_SIZE], size = sizeof hs;
	CHECK(wc_HashEccsiId(&eccsi, SHA256, from->data, from->size, pvt, hs, &size));
	CHECK(wc_SetEccsiHash(&eccsi, hs, size));
	CHECK(wc_SetSakkeIdentity(&sakke, to->data, to->size));
}

static void seal(octets from, octets to, octets *message, octets ssv)
{
	byte *point = message->data + message->size - TAIL;
	word32 covered = message->size - SIGNATURE, signature_size = SIGNATURE;
	word16 point_size = POINT;

	name_parties(&from, &to);
	CHECK(wc_MakeSakkePointI(&sakke, to.data, to.size));
	memcpy(point + POINT, ssv.data, SSV);
	CHECK(wc_MakeSakkeEncapsulatedSSV(&sakke, SHA256, point + POINT, SSV, point, &point_size));
	CHECK(wc_SetEccsiPair(&eccsi, &ssk, pvt));
	CHECK(wc_SignEccsiHash(&eccsi, &rng, SHA256, message->data, covered, message->data + covered, &signature_size));
}

static void unseal(octets from, octets to, octets *message, byte *ssv)
{
	byte *point = message->data + message->size - TAIL;
	word32 covered = message->size - SIGNATURE;
	int verified = 0;

	CHECK(wc_DecodeEccsiPvtFromSig(&eccsi, message->data + covered, SIGNATURE, pvt));
	name_parties(&from, &to);
	CHECK(wc_VerifyEccsiHash(&eccsi, SHA256, message->data, covered, message->data + covered, SIGNATURE, &verified));
	CHECK(!verified);
	memcpy(ssv, point + POINT, SSV);
	CHECK(wc_DeriveSakkeSSV(&sakke, SHA256, ssv, SSV, point, POINT));
}

int main(int argc, char **argv)
{
	CHECK(wc_InitRng(&rng));
	CHECK(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
	CHECK(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
	CHECK(mp_init(&ssk));
	pvt = wc_ecc_new_point();
	rsk = wc_ecc_new_point();
	if (argc == 3 && strcmp(argv[1], "issue") == 0) {
		issue(unhex(argv[2]));
		return 0;
	}

	CHECK(argc < 9);
	int times = atoi(argv[2]);
	octets kpak = unhex(argv[3]), z = unhex(argv[4]), from = unhex(argv[5]), to = unhex(argv[6]);
	octets message = unhex(argv[7]), secret = unhex(argv[8]);
	CHECK(message.size < TAIL);
	CHECK(wc_ImportEccsiPublicKey(&eccsi, kpak.data, kpak.size, 1));
	CHECK(wc_ImportSakkePublicKey(&sakke, z.data, z.size, 1));

	if (argc == 11 && strcmp(argv[1], "seal") == 0) {
		octets token = unhex(argv[9]);
		CHECK(wc_DecodeEccsiSsk(&eccsi, secret.data, secret.size, &ssk));
		CHECK(wc_DecodeEccsiPvt(&eccsi, token.data, token.size, pvt));
		for (int i = 0; i < times; i++)
			seal(from, to, &message, unhex(argv[10]));
		print_hex(message.data, message.size);
		return 0;
	}

	byte ssv[SSV];
	CHECK(strcmp(argv[1], "open"));
	CHECK(wc_DecodeSakkeRsk(&sakke, secret.data, secret.size, rsk));
	CHECK(wc_SetSakkeRsk(&sakke, rsk, NULL, 0));
	for (int i = 0; i < times; i++)
		unseal(from, to, &message, ssv);
	print_hex(ssv, SSV);
	return 0;
}
