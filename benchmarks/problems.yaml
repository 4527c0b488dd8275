# Reference problems. `answer.pf` is by integration or long sampling, with its error in `pf_cov`;
# `answer.beta` is the nearest design point; `printed` holds FORM and SORM values as published.
# A key such as "x1..x4" or "a b" names several variables of one distribution.
rp8:
  source: TNO Black-box Reliability Challenge RP8, as given in otbenchmark 0.2.1
  variables:
    x1..x4: {dist: lognormal, mean: 120, std: 12}
    x5: {dist: lognormal, mean: 50, std: 10}
    x6: {dist: lognormal, mean: 40, std: 8}
  g: x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6
  answer: {pf: 0.000789794, pf_cov: 0.0, beta: 3.21164, smooth: true}
rp22:
  source: TNO Black-box Reliability Challenge RP22, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: 2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)**2
  answer: {pf: 0.00420731, pf_cov: 0.0, beta: 2.5, smooth: true}
rp24:
  source: TNO Black-box Reliability Challenge RP24, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 10, std: 3}
  g: 2.5 - 0.2357*(x1 - x2) + 0.00463*(x1 + x2 - 20)**4
  answer: {pf: 0.00285993, pf_cov: 0.0, beta: 2.50002, smooth: true}
rp25:
  source: TNO Black-box Reliability Challenge RP25, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: max(x1**2 - 8*x2 + 16, -16*x1 + x2 + 32)
  answer: {pf: 4.14857e-05, pf_cov: 0.0, beta: 3.36886, smooth: false}
rp33:
  source: TNO Black-box Reliability Challenge RP33, as given in otbenchmark 0.2.1
  variables:
    x1..x3: {dist: normal, mean: 0, std: 1}
  g: min(-x1 - x2 - x3 + 3*sqrt(3), -x3 + 3)
  answer: {pf: 0.0025756, pf_cov: 0.0, beta: 3.0, smooth: false}
rp38:
  source: TNO Black-box Reliability Challenge RP38, as given in otbenchmark 0.2.1
  variables:
    x1: {dist: normal, mean: 350, std: 35}
    x2: {dist: normal, mean: 50.8, std: 5.08}
    x3: {dist: normal, mean: 3.81, std: 0.381}
    x4: {dist: normal, mean: 173, std: 17.3}
    x5: {dist: normal, mean: 9.38, std: 0.938}
    x6: {dist: normal, mean: 33.1, std: 3.31}
    x7: {dist: normal, mean: 0.036, std: 0.0036}
  g: 15.59e4 - x1*x2**3/(2*x3**3)*((x4**2 - 4*x5*x6*x7**2 + x4*(x6 + 4*x5 + 2*x6*x7))/(x4*x5*(x4 +
    x6 + 2*x6*x7)))
  answer: {pf: 0.00805, pf_cov: 0.0016, beta: 2.4134, smooth: true}
rp54:
  source: TNO Black-box Reliability Challenge RP54, as given in otbenchmark 0.2.1
  variables:
    x1..x20: {dist: exponential, mean: 1}
  g: x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10 + x11 + x12 + x13 + x14 + x15 + x16 + x17 +
    x18 + x19 + x20 - 8.951
  answer: {pf: 0.000990603, pf_cov: 0.0, beta: 1.59342, smooth: true}
rp55:
  source: TNO Black-box Reliability Challenge RP55, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: uniform, lower: -1, upper: 1}
  g: min(0.2 + 0.6*(x1 - x2)**4 - (x1 - x2)/sqrt(2), 0.2 + 0.6*(x1 - x2)**4 + (x1 - x2)/sqrt(2), x1
    - x2 + 5/sqrt(2) - 2.2, x2 - x1 + 5/sqrt(2) - 2.2)
  answer: {pf: 0.560014, pf_cov: 0.0, beta: 0.257302, smooth: false}
rp63:
  source: TNO Black-box Reliability Challenge RP63, as given in otbenchmark 0.2.1
  variables:
    x1..x100: {dist: normal, mean: 0, std: 1}
  g: 0.1*(x2**2 + x3**2 + x4**2 + x5**2 + x6**2 + x7**2 + x8**2 + x9**2 + x10**2 + x11**2 + x12**2
    + x13**2 + x14**2 + x15**2 + x16**2 + x17**2 + x18**2 + x19**2 + x20**2 + x21**2 + x22**2 + x23**2
    + x24**2 + x25**2 + x26**2 + x27**2 + x28**2 + x29**2 + x30**2 + x31**2 + x32**2 + x33**2 + x34**2
    + x35**2 + x36**2 + x37**2 + x38**2 + x39**2 + x40**2 + x41**2 + x42**2 + x43**2 + x44**2 + x45**2
    + x46**2 + x47**2 + x48**2 + x49**2 + x50**2 + x51**2 + x52**2 + x53**2 + x54**2 + x55**2 + x56**2
    + x57**2 + x58**2 + x59**2 + x60**2 + x61**2 + x62**2 + x63**2 + x64**2 + x65**2 + x66**2 + x67**2
    + x68**2 + x69**2 + x70**2 + x71**2 + x72**2 + x73**2 + x74**2 + x75**2 + x76**2 + x77**2 + x78**2
    + x79**2 + x80**2 + x81**2 + x82**2 + x83**2 + x84**2 + x85**2 + x86**2 + x87**2 + x88**2 + x89**2
    + x90**2 + x91**2 + x92**2 + x93**2 + x94**2 + x95**2 + x96**2 + x97**2 + x98**2 + x99**2 + x100**2)
    - 4.5 - x1
  answer: {pf: 0.000376944, pf_cov: 0.0, beta: -4.5, smooth: true}
rp75:
  source: TNO Black-box Reliability Challenge RP75, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: 3 - x1*x2
  answer: {pf: 0.0098193, pf_cov: 0.0, beta: 2.44949, smooth: true}
rp89:
  source: TNO Black-box Reliability Challenge RP89, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: min(-x1**2 - x2 + 8, -x1/5 - x2 + 6)
  answer: {pf: 0.00547128, pf_cov: 0.0, beta: 2.78388, smooth: false}
rp107:
  source: TNO Black-box Reliability Challenge RP107, as given in otbenchmark 0.2.1
  variables:
    x1..x10: {dist: normal, mean: 0, std: 1}
  g: 5*sqrt(10) - (x1 + x2 + x3 + x4 + x5 + x6 + x7 + x8 + x9 + x10)
  answer: {pf: 2.86652e-07, pf_cov: 0.0, beta: 5.0, smooth: true}
rp110:
  source: TNO Black-box Reliability Challenge RP110, as given in otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))
  answer: {pf: 3.19578e-05, pf_cov: 0.0, beta: 4.0, smooth: false}
four_branch_7:
  source: otbenchmark 0.2.1
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: min(3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2), 3 + 0.1*(x1 - x2)**2 + (x1 + x2)/sqrt(2), x1 -
    x2 + 7/sqrt(2), x2 - x1 + 7/sqrt(2))
  answer: {pf: 0.00222279, pf_cov: 0.0, beta: 3.0, smooth: false}
r_minus_s:
  source: otbenchmark 0.2.1
  variables:
    R: {dist: normal, mean: 4, std: 1}
    S: {dist: normal, mean: 2, std: 1}
  g: R - S
  answer: {pf: 0.0786496, pf_cov: 0.0, beta: 1.41421, smooth: true}
axial_stressed_beam:
  source: otbenchmark 0.2.1
  variables:
    R: {dist: lognormal, mean: 300, std: 30}
    F: {dist: normal, mean: 75000, std: 5000}
  g: R - F/(100*pi)
  answer: {pf: 0.0291982, pf_cov: 0.0, beta: 1.88105, smooth: true}
four_branch_6:
  source: Schueremans & Van Gemert 2005; pf Schoebi et al. 2017, as given in UQTestFuns (0.7.0 model;
    docs)
  variables:
    x1 x2: {dist: normal, mean: 0, std: 1}
  g: min(3 + 0.1*(x1 - x2)**2 - (x1 + x2)/sqrt(2), 3 + 0.1*(x1 - x2)**2 + (x1 + x2)/sqrt(2), x1 -
    x2 + 6/sqrt(2), x2 - x1 + 6/sqrt(2))
  answer: {pf: 0.00445733, pf_cov: 0.0, beta: 3.0, smooth: false}
cantilever_2d:
  source: Rajashekhar & Ellingwood 1993; pf Li et al. 2018, as given in UQTestFuns (0.7.0 model; docs)
  variables:
    w: {dist: normal, mean: 1000, std: 200}
    h: {dist: normal, mean: 250, std: 37.5}
  g: 6000/325 - 1.5*6000**4/2.6e10*w/h**3
  answer: {pf: 0.00951381, pf_cov: 0.0, beta: 2.33092, smooth: true}
  printed: {pf: 0.0099031}
circular_pipe_crack:
  source: Verma et al. 2015; pf Li et al. 2018, as given in UQTestFuns (0.7.0 model; docs)
  variables:
    sigma_f: {dist: normal, mean: 301.079, std: 14.78}
    theta: {dist: normal, mean: 0.503, std: 0.049}
  g: 4*0.03377*sigma_f*0.3377**2*(cos(theta/2) - 0.5*sin(theta)) - 3
  answer: {pf: 0.0341991, pf_cov: 0.0, beta: 1.83754, smooth: true}
  printed: {pf: 0.033065}
hyper_sphere_2d:
  source: Li et al. 2018, as given in UQTestFuns (0.7.0 model; docs)
  variables:
    x1 x2: {dist: normal, mean: 0.5, std: 0.2}
  g: 1 - x1**3 - x2**3
  answer: {pf: 0.0335611, pf_cov: 0.0, beta: 2.07678, smooth: true}
  printed: {pf: 0.01891}
rs_circular_bar:
  source: Verma et al. 2015, as given in UQTestFuns (0.7.0 model; docs)
  variables:
    Y: {dist: normal, mean: 250, std: 25}
    F: {dist: normal, mean: 70, std: 7}
  g: Y*1e6 - F*1e3/(pi*0.025**2/4)
  answer: {pf: 9.51684e-05, pf_cov: 0.0, beta: 3.73151, smooth: true}
  printed: {beta: 3.734}
rs_quadratic:
  source: Waarts 2000, as given in UQTestFuns (0.7.0 model; docs)
  variables:
    x1: {dist: normal, mean: 11, std: 1}
    x2: {dist: normal, mean: 1.5, std: 0.5}
  g: x1 - x2**2
  answer: {pf: 0.000265899, pf_cov: 0.0, beta: 3.47133, smooth: true}
  printed: {pf: 0.00026023}
damped_oscillator_15:
  source: Der Kiureghian & De Stefano 1990; pf Bourinet et al. 2011 (stated cov 4-10%), as given in
    UQTestFuns (0.7.0 model; docs)
  variables:
    mp: {dist: lognormal, mean: 1.5, std: 0.15}
    ms: {dist: lognormal, mean: 0.01, std: 0.001}
    kp: {dist: lognormal, mean: 1, std: 0.2}
    ks: {dist: lognormal, mean: 0.01, std: 0.002}
    zp: {dist: lognormal, mean: 0.05, std: 0.02}
    zs: {dist: lognormal, mean: 0.02, std: 0.01}
    S0: {dist: lognormal, mean: 100, std: 10}
    Fs: {dist: lognormal, mean: 15, std: 1.5}
  g: Fs - 3*ks*sqrt(pi*S0/(4*zs*sqrt(ks/ms)**3)*((zp + zs)/2)*zs/(zp*zs*(4*((zp + zs)/2)**2 + ((sqrt(kp/mp)
    - sqrt(ks/ms))/((sqrt(kp/mp) + sqrt(ks/ms))/2))**2) + ms/mp*((zp + zs)/2)**2)*(zp*sqrt(kp/mp)**3
    + zs*sqrt(ks/ms)**3)*sqrt(kp/mp)/(4*((zp + zs)/2)*((sqrt(kp/mp) + sqrt(ks/ms))/2)**4))
  answer: {pf: 0.00478, pf_cov: 0.0025, beta: 2.01642, smooth: true}
  printed: {pf: 0.0219}
damped_oscillator_21p5:
  source: Der Kiureghian & De Stefano 1990; pf Bourinet et al. 2011 (stated cov 4-10%), as given in
    UQTestFuns (0.7.0 model; docs)
  variables:
    mp: {dist: lognormal, mean: 1.5, std: 0.15}
    ms: {dist: lognormal, mean: 0.01, std: 0.001}
    kp: {dist: lognormal, mean: 1, std: 0.2}
    ks: {dist: lognormal, mean: 0.01, std: 0.002}
    zp: {dist: lognormal, mean: 0.05, std: 0.02}
    zs: {dist: lognormal, mean: 0.02, std: 0.01}
    S0: {dist: lognormal, mean: 100, std: 10}
    Fs: {dist: lognormal, mean: 21.5, std: 2.15}
  g: Fs - 3*ks*sqrt(pi*S0/(4*zs*sqrt(ks/ms)**3)*((zp + zs)/2)*zs/(zp*zs*(4*((zp + zs)/2)**2 + ((sqrt(kp/mp)
    - sqrt(ks/ms))/((sqrt(kp/mp) + sqrt(ks/ms))/2))**2) + ms/mp*((zp + zs)/2)**2)*(zp*sqrt(kp/mp)**3
    + zs*sqrt(ks/ms)**3)*sqrt(kp/mp)/(4*((zp + zs)/2)*((sqrt(kp/mp) + sqrt(ks/ms))/2)**4))
  answer: {pf: 4.444e-05, pf_cov: 0.0041, beta: 3.39219, smooth: true}
  printed: {pf: 0.00035}
undamped_oscillator_1:
  source: Gayton et al. 2003; pf Echard et al. 2011 (stated cov 2.2%), as given in UQTestFuns (0.7.0
    model; docs)
  variables:
    m: {dist: normal, mean: 1, std: 0.05}
    c1: {dist: normal, mean: 1, std: 0.1}
    c2: {dist: normal, mean: 0.1, std: 0.01}
    r: {dist: normal, mean: 0.5, std: 0.05}
    F1 t1: {dist: normal, mean: 1, std: 0.2}
  g: 3*r - abs(2*F1/(c1 + c2)*sin(sqrt((c1 + c2)/m)*t1/2))
  answer: {pf: 0.02863, pf_cov: 0.0012, beta: 1.86511, smooth: true}
undamped_oscillator_0p6:
  source: Echard et al. 2013 (stated cov 2.5%), as given in UQTestFuns (0.7.0 model; docs)
  variables:
    m: {dist: normal, mean: 1, std: 0.05}
    c1: {dist: normal, mean: 1, std: 0.1}
    c2: {dist: normal, mean: 0.1, std: 0.01}
    r: {dist: normal, mean: 0.5, std: 0.05}
    F1: {dist: normal, mean: 0.6, std: 0.1}
    t1: {dist: normal, mean: 1, std: 0.2}
  g: 3*r - abs(2*F1/(c1 + c2)*sin(sqrt((c1 + c2)/m)*t1/2))
  answer: {pf: 9.092e-06, pf_cov: 0.0019, beta: 4.27035, smooth: true}
  printed: {pf: 9.76e-06}
pystra_intro:
  source: Pystra docs, introductory notebook
  variables:
    x1: {dist: lognormal, mean: 500, std: 100}
    x2: {dist: normal, mean: 2000, std: 400}
    x3: {dist: uniform, lower: 4.133974596215562, upper: 5.866025403784438}
  correlation:
  - [x1, x2, 0.3]
  - [x1, x3, 0.2]
  - [x2, x3, 0.2]
  g: 1 - x2/(1000*x3) - (x1/(200*x3))**2
  answer: {pf: 0.03294, pf_cov: 0.00094, beta: 1.75398, smooth: true}
  printed:
    beta: 1.7539761407
    x_star: [631.504135, 2310.352495, 4.517374]
    u_star: [1.278045, 0.407819, -1.12992]
    alpha: [0.728414, 0.232354, -0.644534]
    sorm_pf_breitung: 0.032229053021
    sorm_pf_hohenbichler: 0.031158626142
    curvatures: [-0.0414313, 0.363564]
bourinet_2:
  source: Bourinet 2017 example 2, as given in the Pystra tests and sensitivity notebook
  variables:
    R: {dist: lognormal, mean: 5, std: 5}
    S: {dist: lognormal, mean: 1, std: 1}
  correlation:
  - [R, S, 0.5]
  g: R - S
  answer: {pf: 0.0169276, pf_cov: 0.0, beta: 2.12179, smooth: true}
  printed:
    beta: 2.1218
    x_star: [1.580985, 1.580984]
    u_star: [-0.966683, 1.888784]
    alpha: [-0.455543, 0.890214]
    dbeta_dmean: [0.5184, -1.3629]
    dbeta_dstd: [-0.2548, 0.0445]
    dbeta_drho: [2.4585]
paraboloid_10d:
  source: Pystra docs, simulation notebook (gives only FORM, SORM and small-sample estimates)
  variables:
    x1..x10: {dist: normal, mean: 0, std: 1}
  g: 3 - x1 - 0.05*(x2**2 + x3**2 + x4**2 + x5**2 + x6**2 + x7**2 + x8**2 + x9**2 + x10**2)
  answer: {pf: 0.00645167, pf_cov: 0.0, beta: 3.0, smooth: true}
  printed: {beta: 3.0, sorm_pf_breitung: 0.0067199}
short_column:
  source: Der Kiureghian, Structural and System Reliability (2022), examples 6.5, 6.7, 7.2; values
    as quoted in the Fortuna.jl tests
  variables:
    m1: {dist: normal, mean: 250, std: 75}
    m2: {dist: normal, mean: 125, std: 37.5}
    p: {dist: gumbel, mean: 2500, std: 500}
    y: {dist: weibull, mean: 40000, std: 4000}
  correlation:
  - [m1, m2, 0.5]
  - [m1, p, 0.3]
  - [m2, p, 0.3]
  g: 1 - m1/(0.030*y) - m2/(0.015*y) - (p/(0.190*y))**2
  answer: {pf: 0.009274, pf_cov: 0.0011, beta: 2.46602, smooth: true}
  printed:
    beta: 2.47
    pf: 0.00682
    x_star: [341, 170, 3223, 31770]
    u_star: [1.21, 0.699, 0.941, -1.8]
    gamma: [0.269, 0.269, 0.451, -0.808]
    curvatures: [-0.155, -0.0399, 0]
    sorm_pf: [0.0096, 0.00914]
    dbeta_dmean: [-0.00324, -0.00648, -0.000546, 0.000124]
    dbeta_dstd: [-0.00392, -0.00784, -0.00079, -0.000245]
adk_5_2:
  source: Der Kiureghian, Structural and System Reliability (2022), example 5.2; values as quoted
    in the Fortuna.jl tests
  variables:
    x1: {dist: normal, mean: 10, std: 2}
    x2: {dist: normal, mean: 20, std: 5}
  correlation:
  - [x1, x2, 0.5]
  g: x1**2 - 2*x2
  answer: {pf: 0.0162263, pf_cov: 0.0, beta: 2.10834, smooth: true}
  printed:
    beta: 2.11
    x_star: [6.14, 18.9]
    u_star: [-1.928, 0.852]
calrel_1:
  source: CalRel manual example 1; output as quoted in OpenSees EXAMPLES/Reliability
  variables:
    x1: {dist: uniform, lower: 0, upper: 100}
    x2: {dist: exponential, mean: 20}
  g: x1 - x2
  answer: {pf: 0.198652, pf_cov: 0.0, beta: 0.877644, smooth: true}
  printed:
    beta: 0.877621
    x_star: [24.07, 24.07]
    u_star: [-0.704, 0.524]
    alpha: [-0.8022, 0.597]
    gamma: [-0.8022, 0.597]
    dbeta_dmean: [0.02576, -0.02576]
calrel_7_sway:
  source: CalRel manual example 7, first mechanism; output as quoted in OpenSees EXAMPLES/Reliability
  variables:
    x1 x2: {dist: weibull, mean: 134, std: 23}
    x3: {dist: weibull, mean: 160, std: 35}
    x4 x5: {dist: weibull, mean: 150, std: 30}
    x6: {dist: uniform, lower: 30.358983848622458, upper: 99.64101615137754}
    x7: {dist: uniform, lower: 24.019237886466843, upper: 75.98076211353316}
  correlation:
  - [x1, x2, 0.4]
  - [x1, x3, 0.2]
  - [x1, x4, 0.2]
  - [x1, x5, 0.2]
  - [x2, x3, 0.4]
  - [x2, x4, 0.2]
  - [x2, x5, 0.2]
  - [x3, x4, 0.4]
  - [x3, x5, 0.2]
  - [x4, x5, 0.4]
  - [x6, x7, 0.4]
  g: x1 + x2 + x4 + x5 - 5*x6
  answer: {pf: 0.02019, pf_cov: 0.0019, beta: 1.93426, smooth: true}
  printed:
    beta: 1.933953
    x_star: [112.6, 112.6, 137, 116.9, 116.9, 91.8, 60.01]
    alpha: [-0.4856, -0.3159, -0.1534, -0.4038, -0.294, 0.6256, 0]
    gamma: [-0.2947, -0.2947, 0, -0.3811, -0.3811, 0.7321, 0]
    sorm_pf_tvedt: 0.020046705
calrel_7_beam:
  source: CalRel manual example 7, third mechanism; output as quoted in OpenSees EXAMPLES/Reliability
  variables:
    x1 x2: {dist: weibull, mean: 134, std: 23}
    x3: {dist: weibull, mean: 160, std: 35}
    x4 x5: {dist: weibull, mean: 150, std: 30}
    x6: {dist: uniform, lower: 30.358983848622458, upper: 99.64101615137754}
    x7: {dist: uniform, lower: 24.019237886466843, upper: 75.98076211353316}
  correlation:
  - [x1, x2, 0.4]
  - [x1, x3, 0.2]
  - [x1, x4, 0.2]
  - [x1, x5, 0.2]
  - [x2, x3, 0.4]
  - [x2, x4, 0.2]
  - [x2, x5, 0.2]
  - [x3, x4, 0.4]
  - [x3, x5, 0.2]
  - [x4, x5, 0.4]
  - [x6, x7, 0.4]
  g: x2 + 2*x3 + x4 - 5*x7
  answer: {pf: 0.002319, pf_cov: 0.0022, beta: 2.69936, smooth: true}
  printed:
    beta: 2.698649
    x_star: [117.5, 98.07, 75.6, 99.03, 127.1, 77.9, 69.66]
    alpha: [-0.2789, -0.4703, -0.6658, -0.265, 0, 0.18, 0.3937]
    gamma: [0, -0.278, -0.7337, -0.3469, 0, 0, 0.5139]
    sorm_pf_tvedt: 0.0022762907
