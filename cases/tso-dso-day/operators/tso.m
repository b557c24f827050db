function mpc = tso
% An invented 110 kV grid. The feeders at buses 103, 106 and 109 are not part of it.
% The hydro plant and the combined cycle follow the load only slowly.
% After an outage only the three large plants respond, and the lines may carry more for a while.

mpc.version = '2';
mpc.baseMVA = 100;

%	BUS_I	TYPE	PD	QD	GS	BS	AREA	VM	VA	KV	ZONE	VMAX	VMIN
mpc.bus = [
	101	3	0	0	0	0	1	1	0	110	1	1.07	0.95;
	102	1	38	11	0	0	1	1	0	110	1	1.07	0.95;
	103	1	12	4	0	0	1	1	0	110	1	1.07	0.95;
	104	2	22	7	0	0	1	1	0	110	1	1.07	0.95;
	105	1	54	17	0	10	1	1	0	110	1	1.07	0.95;
	106	1	31	9	0	0	1	1	0	110	1	1.07	0.95;
	107	1	43	14	0	0	1	1	0	110	1	1.07	0.95;
	108	2	16	5	0	0	1	1	0	110	1	1.07	0.95;
	109	1	27	9	0	0	1	1	0	110	1	1.07	0.95;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN
mpc.gen = [
	101	0	0	90	-60	1	100	1	190	0;	% hydro
	104	0	0	90	-50	1	100	1	180	20;	% combined cycle
	108	0	0	70	-40	1	100	1	120	0;	% gas turbine
	107	0	0	20	-20	1	100	1	90	0;	% solar park
];

define_constants;
mpc.gen(:, RAMP_30) = [12; 9; 0; 0];
mpc.gen(:, APF) = [0.4; 0.35; 0.25; 0];

%	FROM	TO	R	X	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	101	102	0.018	0.064	0.008	85	0	0	0	0	1	-30	30;
	101	103	0.026	0.092	0.011	85	0	0	0	0	1	-30	30;
	102	104	0.015	0.055	0.007	100	0	0	0	0	1	-30	30;
	102	105	0.022	0.078	0.009	100	0	0	0	0	1	-30	30;
	103	105	0.02	0.071	0.008	100	0	0	0	0	1	-30	30;
	104	106	0.012	0.043	0.005	130	0	0	0	0	1	-30	30;
	105	106	0.014	0.049	0.006	100	0	0	0	0	1	-30	30;
	105	107	0.019	0.068	0.008	100	0	0	0	0	1	-30	30;
	106	109	0.017	0.06	0.007	100	0	0	0	0	1	-30	30;
	107	108	0.013	0.046	0.005	100	0	0	0	0	1	-30	30;
	108	109	0.016	0.057	0.007	100	0	0	0	0	1	-30	30;
];

mpc.branch(:, RATE_B) = round(1.2 * mpc.branch(:, RATE_A));
mpc.branch(:, RATE_C) = round(1.4 * mpc.branch(:, RATE_A));

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST
mpc.gencost = [
	2	0	0	3	0.02	22	0;
	2	0	0	3	0.06	44	300;
	2	0	0	3	0.15	58	120;
	2	0	0	3	0.01	1	0;
];
