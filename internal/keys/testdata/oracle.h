/* What the two test oracles share: hexadecimal in and out, and giving up. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(call) do { \
	int status = (call); \
	if (status != 0) { \
		fprintf(stderr, "%s: %d\n", #call, status); \
		exit(1); \
	} \
} while (0)

typedef struct {
	_Alignas(4) unsigned char data[4096];
	unsigned int size;
} octets;

static octets unhex(const char *text)
{
	octets out = {.size = strlen(text) / 2};
	CHECK(out.size > sizeof out.data / 2);
	for (unsigned int i = 0; i < out.size; i++)
		CHECK(sscanf(text + 2 * i, "%2hhx", &out.data[i]) != 1);
	return out;
}

static void print_hex(const unsigned char *data, unsigned int size)
{
	for (unsigned int i = 0; i < size; i++)
		printf("%02x", data[i]);
	printf("\n");
}
