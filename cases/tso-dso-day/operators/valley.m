function mpc = valley
% An invented 20 kV overhead feeder. The solar farm at its far end raises the voltage there, and
% has a battery beside it.

mpc.version = '2';
mpc.baseMVA = 10;

%	BUS_I	TYPE	PD/kW	QD/kVAr	GS	BS	AREA	VM	VA	KV	ZONE	VMAX	VMIN
mpc.bus = [
	1	3	0	0	0	0	1	1	0	20	1	1	1;
	2	1	820	260	0	0	1	1	0	20	1	1.05	0.95;
	3	1	640	200	0	0	1	1	0	20	1	1.05	0.95;
	4	1	450	140	0	0	1	1	0	20	1	1.05	0.95;
	5	1	380	110	0	0	1	1	0	20	1	1.05	0.95;
	6	1	290	90	0	0	1	1	0	20	1	1.05	0.95;
	7	1	210	60	0	0	1	1	0	20	1	1.05	0.95;
	8	2	40	10	0	0	1	1	0	20	1	1.05	0.95;
	9	1	560	170	0	0	1	1	0	20	1	1.05	0.95;
	10	2	330	100	0	0	1	1	0	20	1	1.05	0.95;
	11	1	470	150	0	0	1	1	0	20	1	1.05	0.95;
];

%	BUS	PG	QG	QMAX	QMIN	VG	MBASE	STATUS	PMAX	PMIN
mpc.gen = [
	1	0	0	25	-25	1	10	1	25	-25;	% stands for the grid above
	8	0	0	1.5	-1.5	1	10	1	24	0;	% solar farm
	10	0	0	0.5	-0.5	1	10	1	1.2	0;	% biogas
];

%	FROM	TO	R/ohm	X/ohm	B	RATE_A	RATE_B	RATE_C	TAP	SHIFT	STATUS	ANGMIN	ANGMAX
mpc.branch = [
	1	2	0.48	0.74	0	26	0	0	0	0	1	-360	360;
	2	3	0.55	0.85	0	26	0	0	0	0	1	-360	360;
	3	4	0.62	0.96	0	26	0	0	0	0	1	-360	360;
	4	5	0.58	0.89	0	26	0	0	0	0	1	-360	360;
	5	6	0.67	1.04	0	26	0	0	0	0	1	-360	360;
	6	7	0.53	0.81	0	26	0	0	0	0	1	-360	360;
	7	8	0.72	1.11	0	26	0	0	0	0	1	-360	360;
	2	9	1.15	0.76	0	6	0	0	0	0	1	-360	360;
	9	10	1.44	0.95	0	6	0	0	0	0	1	-360	360;
	4	11	1.27	0.84	0	6	0	0	0	0	1	-360	360;
];

%	MODEL	STARTUP	SHUTDOWN	NCOST	COST
mpc.gencost = [
	2	0	0	3	0	55	0;
	2	0	0	3	0.05	3	0;
	2	0	0	3	6	46	0;
];

%	BUS	PS	QS	MWh	MAX MWh	CHARGE	DISCH.	ETA IN	ETA OUT	MVA	QMIN	QMAX	R	X	P LOSS	Q LOSS	STATUS
mpc.storage = [
	8	0	0	2	32	8	10	0.95	0.95	10	-1	1	0	0	0	0	1;
];

define_constants;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1e3;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (20^2 / mpc.baseMVA);
