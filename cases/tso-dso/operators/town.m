function mpc = town
% An invented 20 kV cable network. The cable from bus 2 to bus 3 cannot carry all the load behind
% it, so the dear heating plant at bus 5 has to run.

mpc.version = '2';
mpc.baseMVA = 25;

%	BUS_I	TYPE	PD	QD	GS	BS	AREA	VM	VA	KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	3	0	0	0	0	1	1	0	20	1	1	1;
	2	1	3.1	0.9	0	0	1	1	0	20	1	1.05	0.95;
	3	1	3.6	1.1	0	0	1	1	0	20	1	1.05	0.95;
	4	1	4.2	1.2	0	0	1	1	0	20	1	1.05	0.95;
	5	2	2.4	0.7	0	0	1	1	0	20	1	1.05	0.95;
	6	1	2.9	0.8	0	0	1	1	0	20	1	1.05	0.95;
	7	1	2.2	0.6	0	0	1	1	0	20	1	1.05	0.95;
	8	2	1.7	0.5	0	0	1	1	0	20	1	1.05	0.95;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN
mpc.gen = [
	1	0	0	40	-40	1	25	1	40	-40;	% stands for the grid above
	5	0	0	4	-3	1	25	1	8	0;	% heating plant
	8	0	0	0.6	-0.6	1	25	1	1.5	0;	% rooftop solar
];

%	FROM	TO	R	X	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	2	0.006	0.0085	0.004	22	0	0	0	0	1	-360	360;
	2	3	0.016	0.0125	0.003	9	0	0	0	0	1	-360	360;
	3	4	0.013	0.01	0.002	9	0	0	0	0	1	-360	360;
	4	5	0.011	0.0085	0.002	9	0	0	0	0	1	-360	360;
	4	6	0.018	0.011	0.002	7	0	0	0	0	1	-360	360;
	1	7	0.02	0.012	0.002	7	0	0	0	0	1	-360	360;
	7	8	0.017	0.0105	0.002	7	0	0	0	0	1	-360	360;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST
mpc.gencost = [
	2	0	0	3	0	55	0;
	2	0	0	3	1.4	78	40;
	2	0	0	3	0.1	1	0;
];
